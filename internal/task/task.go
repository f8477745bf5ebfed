// Package task runs goroutines that end with their owner.
package task

import (
	"context"
	"errors"
	"sync"
	"time"
)

// Group is a set of goroutines with one context.
type Group struct {
	ctx    context.Context
	cancel context.CancelFunc

	mu      sync.Mutex
	stopped bool
	running sync.WaitGroup
}

// NewGroup returns an empty group.
func NewGroup() *Group {
	g := &Group{}
	g.ctx, g.cancel = context.WithCancel(context.Background())
	return g
}

// Context returns the context that Stop cancels.
func (g *Group) Context() context.Context { return g.ctx }

// Go starts a goroutine, and reports false if the group has stopped.
func (g *Group) Go(run func(context.Context)) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.stopped {
		g.running.Go(func() { run(g.ctx) })
	}
	return !g.stopped
}

// Stop cancels the context and waits for the goroutines.
func (g *Group) Stop() {
	g.mu.Lock()
	g.stopped = true
	g.mu.Unlock()
	g.cancel()
	g.running.Wait()
}

// Sleep waits, and reports false if the context ended first.
func Sleep(ctx context.Context, d time.Duration) bool { return Wait(ctx, nil, d) }

// Wait waits for an event, for at most d, and reports false if the context ended.
func Wait(ctx context.Context, event <-chan struct{}, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-event:
	case <-timer.C:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// Await is Wait with no limit on the time.
func Await(ctx context.Context, event <-chan struct{}) bool {
	select {
	case <-event:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// Backoff doubles a pause from a few milliseconds up to Max.
type Backoff struct {
	Max  time.Duration
	last time.Duration
}

// Next returns the next pause.
func (b *Backoff) Next() time.Duration {
	b.last = min(max(2*b.last, 2*time.Millisecond), b.Max)
	return b.last
}

// Peaked reports whether the pauses have reached Max.
func (b *Backoff) Peaked() bool { return b.last == b.Max }

// Each runs do for all items at once, and returns their errors.
func Each[T any](items []T, do func(i int, item T) error) error {
	errs := make([]error, len(items))
	var running sync.WaitGroup
	for i, item := range items {
		running.Go(func() { errs[i] = do(i, item) })
	}
	running.Wait()
	return errors.Join(errs...)
}

// Signal is an event that may be raised many times before it is seen once.
type Signal chan struct{}

// NewSignal returns a signal that is not raised.
func NewSignal() Signal { return make(Signal, 1) }

// Raise never blocks.
func (s Signal) Raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}
