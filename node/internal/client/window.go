package client

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/lhgrid/lhgrid/internal/change"
)

const (
	// maxCalls and maxCallBytes bound the requests under way. Further ones wait, for as
	// long as a request would for its bucket.
	maxCalls     = 4096
	maxCallBytes = 16 << 20
	// maxSpan bounds how far write numbers may run ahead of the floor, and so the
	// outcomes that a bucket has to keep for this node.
	maxSpan = 1 << 16
)

var (
	errClosed  = errors.New("this node is stopping or has left")
	errCrowded = errors.New(`too many requests are under way through this node; send fewer at once, and see "lhgrid status"`)
)

// window admits requests, and numbers the writes among them.
type window struct {
	// Those that wait for room line up at these turnstiles, so that a request which ends
	// wakes the first alone. Reads have their own, as maxSpan does not hold them up.
	readLine, writeLine chan struct{}

	mu          sync.Mutex
	calls       int
	bytes       int
	floor, next change.Number
	finished    [maxSpan / 64]uint64 // writes above the floor, by number modulo maxSpan
	closed      bool
	freed       chan struct{} // while anyone waits
}

func newWindow() *window {
	return &window{readLine: make(chan struct{}, 1), writeLine: make(chan struct{}, 1)}
}

// enter waits for room. For a write, it returns the number and the floor.
func (w *window) enter(ctx context.Context, write bool, bytes int) (number, floor change.Number, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.isFullLocked(write) {
		if err := w.lineUpLocked(ctx, write); err != nil {
			return 0, 0, err
		}
	}
	if w.closed {
		return 0, 0, errClosed
	}
	w.calls, w.bytes, number = w.calls+1, w.bytes+bytes, w.next
	if write {
		w.next++
	}
	return number, w.floor, nil
}

func (w *window) isFullLocked(write bool) bool {
	return !w.closed && (w.calls >= maxCalls || w.bytes >= maxCallBytes || write && w.next-w.floor >= maxSpan)
}

// lineUpLocked returns once there is room, or fails with errCrowded.
func (w *window) lineUpLocked(ctx context.Context, write bool) error {
	waiting, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	line := w.readLine
	if write {
		line = w.writeLine
	}
	w.mu.Unlock()
	select {
	case line <- struct{}{}:
		defer func() { <-line }()
	case <-waiting.Done():
	}
	w.mu.Lock()
	for w.isFullLocked(write) {
		if ctx.Err() != nil {
			return fmt.Errorf("%w: %w", ctx.Err(), errCrowded)
		}
		if w.waitLocked(waiting) != nil && ctx.Err() == nil {
			return errCrowded
		}
	}
	return nil
}

func (w *window) leave(write bool, bytes int, number change.Number) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.calls, w.bytes = w.calls-1, w.bytes-bytes
	if write {
		w.finished[number%maxSpan/64] |= 1 << (number % 64)
		for ; w.finished[w.floor%maxSpan/64]&(1<<(w.floor%64)) != 0; w.floor++ {
			w.finished[w.floor%maxSpan/64] &^= 1 << (w.floor % 64)
		}
	}
	w.wakeLocked()
}

func (w *window) waitLocked(ctx context.Context) error {
	if w.freed == nil {
		w.freed = make(chan struct{})
	}
	freed := w.freed
	w.mu.Unlock()
	defer w.mu.Lock()
	select {
	case <-freed:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (w *window) wakeLocked() {
	if w.freed != nil {
		close(w.freed)
		w.freed = nil
	}
}

func (w *window) close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.closed = true
	w.wakeLocked()
}

func (w *window) drain(ctx context.Context) error {
	w.close()
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.calls > 0 {
		if err := w.waitLocked(ctx); err != nil {
			return err
		}
	}
	return nil
}
