// Package load drives a key-value store with callers in a closed loop, and
// measures its throughput and latency. It knows no store, so every one that is
// compared gets the same work and pays the same for being measured.
package load

import (
	"context"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// Call does one piece of work, and returns how many records that handled.
type Call func(ctx context.Context) (records int, err error)

// Result is what a run measured.
type Result struct {
	Records int64
	// Elapsed lasts until the last call has returned.
	Elapsed time.Duration
	// Latency has an entry for each call, however many records that handled.
	Latency Histogram
}

// Rate returns the records handled a second.
func (r *Result) Rate() float64 { return float64(r.Records) / r.Elapsed.Seconds() }

// Repeat has each caller make the call that newCall gives it, at least once and
// until the duration is over. Any error ends the run and fails it.
func Repeat(ctx context.Context, callers int, duration time.Duration, newCall func() Call) (*Result, error) {
	calls, parts := make([]Call, callers), make([]Result, callers)
	for i := range calls {
		calls[i] = newCall()
	}
	start := time.Now()
	err := together(ctx, callers, func(ctx context.Context, i int) error {
		return parts[i].repeat(ctx, calls[i], start, duration)
	})
	if err != nil {
		return nil, err
	}
	total := &Result{Elapsed: time.Since(start)}
	for i := range parts {
		total.Records += parts[i].Records
		total.Latency.merge(&parts[i].Latency)
	}
	return total, nil
}

// repeat reads the clock once a call: the end of one is the start of the next.
func (r *Result) repeat(ctx context.Context, call Call, start time.Time, duration time.Duration) error {
	for before := time.Since(start); ctx.Err() == nil; {
		records, err := call(ctx)
		if err != nil {
			return err
		}
		after := time.Since(start)
		r.Records += int64(records)
		r.Latency.Add(after - before)
		if before = after; after >= duration {
			return nil
		}
	}
	return ctx.Err()
}

// Each shares the numbers below n out among callers, and stops at the first error.
func Each(ctx context.Context, callers, n int, do func(ctx context.Context, i int) error) error {
	var taken atomic.Int64
	return together(ctx, callers, func(ctx context.Context, _ int) error {
		for ctx.Err() == nil {
			i := int(taken.Add(1)) - 1
			if i >= n {
				return nil
			}
			if err := do(ctx, i); err != nil {
				return err
			}
		}
		return ctx.Err()
	})
}

// together gives each caller a context of its own, since clients that select on
// a shared one would contend for its channel.
func together(ctx context.Context, callers int, run func(ctx context.Context, caller int) error) error {
	group, ctx := errgroup.WithContext(ctx)
	for i := range callers {
		group.Go(func() error {
			ctx, cancel := context.WithCancel(ctx)
			defer cancel()
			return run(ctx, i)
		})
	}
	return group.Wait()
}
