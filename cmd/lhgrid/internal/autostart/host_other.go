//go:build !windows

package autostart

import "context"

// Host runs the body of a service. Here the system asks it to stop with a signal,
// which ends ctx.
func Host(ctx context.Context, body func(context.Context) error) error { return body(ctx) }
