package client

import (
	"context"
	"errors"
	"sync"

	"github.com/lhgrid/lhgrid/internal/change"
)

const (
	// maxCalls and maxCallBytes bound the requests under way. Further ones wait.
	maxCalls     = 4096
	maxCallBytes = 16 << 20
	// maxSpan bounds how far write numbers may run ahead of the floor, and so the
	// outcomes that a bucket has to keep for this node.
	maxSpan = 1 << 16
)

var errClosed = errors.New("this node is stopping or has left")

// window admits requests, and numbers the writes among them.
type window struct {
	mu          sync.Mutex
	calls       int
	bytes       int
	floor, next change.Number
	finished    [maxSpan / 64]uint64 // writes above the floor, by number modulo maxSpan
	closed      bool
	freed       chan struct{} // while anyone waits
}

// enter waits for room. For a write, it returns the number and the floor.
func (w *window) enter(ctx context.Context, write bool, bytes int) (number, floor change.Number, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for !w.closed && (w.calls >= maxCalls || w.bytes >= maxCallBytes || write && w.next-w.floor >= maxSpan) {
		if err := w.waitLocked(ctx); err != nil {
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
