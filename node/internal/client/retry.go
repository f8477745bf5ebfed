package client

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// retryLater is called with the lock held.
func (k *call) retryLater(cause error) {
	k.retried = true
	k.land()
	if !k.tasks.Go(func(ctx context.Context) { k.retry(ctx, cause) }) {
		go k.giveUp(errClosed)
	}
}

// retry waits for a better map, and tries again or gives up.
func (k *call) retry(ctx context.Context, cause error) {
	if k.tries.since.IsZero() {
		k.tries = newTries(maxRetryPause)
	}
	if errors.Is(cause, errMisplaced) {
		_ = k.net.CatchUpWith(ctx, k.holder) // if this fails, the pause below is all the longer
	} else {
		k.net.AskAround()
	}
	if c := wire.CauseOf(cause); (c == wire.Unreachable || c == wire.Interrupted) && k.recover(ctx) {
		return
	}
	m, replaced := k.net.View().Watch()
	if m == k.image {
		task.Wait(ctx, replaced, k.tries.backoff.Next())
	}
	if err := k.hopeless(ctx, cause); err != nil {
		k.giveUp(err)
		return
	}
	k.send()
}

// hopeless returns the reason to stop trying, if there is one.
func (k *call) hopeless(ctx context.Context, cause error) error {
	m := k.net.Map()
	g := m.GroupOf(k.request.Bucket)
	available := m.Available(g)
	switch spent := k.tries.spent(available); {
	case spent && !available:
		return errGroupUnavailable(m, g, k.request.Bucket)
	case ctx.Err() != nil:
		return errClosed
	case k.ctx.Err() != nil:
		return fmt.Errorf("%w: %w", k.ctx.Err(), cause)
	case spent:
		return fmt.Errorf("bucket %d was not served in %s; see \"lhgrid status\": %w", k.request.Bucket, patience, cause)
	}
	return nil
}

// errGroupUnavailable names what a bucket's group is waiting for.
func errGroupUnavailable(m *grid.Map, g *grid.Group, b lh.BucketID) error {
	var names []string
	for _, member := range g.Members {
		if name := m.Name(member.Node); !m.IsUp(member.Node) && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	if len(names) == 0 {
		return fmt.Errorf("too many copies in bucket %d's group are damaged or incomplete; see \"lhgrid recover\"", b)
	}
	return fmt.Errorf("too many nodes of bucket %d's group are away; it is served again when they are back: %s", b, strings.Join(names, ", "))
}
