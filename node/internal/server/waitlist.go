package server

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

const (
	// parkTime is how long an op may wait before its client is told to try again.
	parkTime = time.Second
	// maxParked and maxParkedBytes bound the ops that wait.
	maxParked      = 16 << 10
	maxParkedBytes = 64 << 20
)

// waitlist holds the ops that wait for a new map, an epoch, the end of a split's
// pause, or a fetched record. Any such event has all of them routed again.
type waitlist struct {
	events atomic.Uint64
	woken  task.Signal

	mu    sync.Mutex
	ops   []*op
	bytes int
}

func (w *waitlist) generation() uint64 { return w.events.Load() }

// wake tells of an event. It never blocks.
func (w *waitlist) wake() {
	w.events.Add(1)
	w.woken.Raise()
}

// park keeps or refuses an op. It returns false if there has been an event since
// the op was routed, so that it must be routed again.
func (w *waitlist) park(o *op, seen uint64) bool {
	now := time.Now()
	if o.expires.IsZero() {
		o.expires = now.Add(parkTime)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case !now.Before(o.expires) || len(w.ops) >= maxParked || w.bytes > maxParkedBytes:
		o.refuse(wire.Waiting)
	case w.generation() != seen:
		return false
	default:
		w.ops, w.bytes = append(w.ops, o), w.bytes+len(o.in.Body)
	}
	return true
}

// requeue has ops routed again, from a caller that may hold locks.
func (w *waitlist) requeue(ops []*op) {
	w.mu.Lock()
	w.ops = append(w.ops, ops...) // they are parked anew at once, within the bounds
	w.mu.Unlock()
	w.wake()
}

func (w *waitlist) take() []*op {
	w.mu.Lock()
	defer w.mu.Unlock()
	ops := w.ops
	w.ops, w.bytes = nil, 0
	return ops
}

func (s *Server) runWaitlist(ctx context.Context) {
	ticker := time.NewTicker(parkTime / 2)
	defer ticker.Stop()
	_, replaced := s.Net.View().Watch()
	for {
		select {
		case <-replaced:
			_, replaced = s.Net.View().Watch()
			s.waiting.events.Add(1)
		case <-s.waiting.woken:
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		for _, o := range s.waiting.take() {
			s.dispatch(o)
		}
	}
}
