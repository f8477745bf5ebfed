package client

import (
	"context"
	"runtime"
	"sync"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
)

const (
	// waveTime is the longest that a request waits for the wave before it.
	waveTime = 5 * time.Millisecond
	// fullWave is so many requests that waiting for more saves nothing.
	fullWave = 384
)

// waves sends writes and sure searches together: those that arrive while a wave
// is under way form the next. Each costs a round at three nodes, and nearly all of
// that cost is socket writes and syncs, which the requests of one wave share. Sent
// as they come, they would mostly wait for their bucket's last round instead, and
// then share next to nothing. A request that finds no wave goes at once.
type waves struct {
	changed task.Signal

	mu     sync.Mutex
	held   []*call
	number wave
	flying int // unanswered requests of that wave
	began  time.Time
	closed bool
}

// wave numbers the waves, from one.
type wave uint64

// join sends a call now or with the next wave.
func (w *waves) join(k *call) {
	w.mu.Lock()
	if w.flying == 0 && len(w.held) == 0 || w.closed {
		number := w.beginLocked(1)
		w.mu.Unlock()
		k.sendWith(number)
		return
	}
	if w.held = append(w.held, k); len(w.held) == 1 || len(w.held) == fullWave {
		w.changed.Raise()
	}
	w.mu.Unlock()
}

func (w *waves) beginLocked(calls int) wave {
	w.number, w.flying, w.began = w.number+1, calls, time.Now()
	return w.number
}

// landed tells that a call of some wave needs no waiting for any more.
func (w *waves) landed(of wave) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if of == w.number {
		if w.flying--; w.flying == 0 && len(w.held) > 0 {
			w.changed.Raise()
		}
	}
}

func (w *waves) run(ctx context.Context) {
	var next []*call
	patience := time.NewTimer(waveTime)
	defer patience.Stop()
	for {
		select {
		case <-w.changed:
		case <-patience.C:
		case <-ctx.Done():
			return
		}
		runtime.Gosched() // the callers that were just answered may have more
		w.mu.Lock()
		left := waveTime - time.Since(w.began)
		if idle := len(w.held) == 0; idle || w.flying > 0 && left > 0 && len(w.held) < fullWave {
			if w.mu.Unlock(); !idle {
				patience.Reset(left)
			}
			continue
		}
		next, w.held = w.held, next[:0]
		number := w.beginLocked(len(next))
		w.mu.Unlock()
		for _, k := range next {
			k.sendWith(number)
		}
		clear(next)
	}
}

// close gives up what is held, after run has ended.
func (w *waves) close() {
	w.mu.Lock()
	held := w.held
	w.held, w.closed = nil, true
	w.mu.Unlock()
	for _, k := range held {
		k.giveUp(errClosed)
	}
}
