package task_test

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
)

func TestStopCancelsAndWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, ended := task.NewGroup(), false
		started := g.Go(func(ctx context.Context) {
			<-ctx.Done()
			<-time.After(time.Minute)
			ended = !g.Go(func(context.Context) { t.Error("a goroutine started in a stopped group") })
		})
		if g.Stop(); !started || !ended {
			t.Errorf("started %v, ended %v", started, ended)
		}
	})
}

func TestWaitEndsWithWhateverComesFirst(t *testing.T) {
	for _, c := range []struct{ event, limit, cancel time.Duration }{{1, 2, 3}, {2, 1, 3}, {3, 2, 1}} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), c.cancel)
			defer cancel()
			event, start := task.NewSignal(), time.Now()
			defer time.AfterFunc(c.event, event.Raise).Stop()
			if ok := task.Wait(ctx, event, c.limit); ok != (c.cancel > 1) || time.Since(start) != 1 {
				t.Errorf("%+v: %v after %v", c, ok, time.Since(start))
			}
		})
	}
}

func TestBackoffDoublesUpToItsMaximum(t *testing.T) {
	b, last := task.Backoff{Max: time.Second}, time.Duration(0)
	for range 100 {
		pause := b.Next()
		if pause <= 0 || last > 0 && pause != min(2*last, b.Max) {
			t.Fatalf("%v follows %v", pause, last)
		}
		last = pause
	}
}

func TestEachRunsAllAtOnceAndJoinsTheirErrors(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		items := []error{io.EOF, nil, io.ErrClosedPipe}
		seen := make([]error, len(items))
		var arrived sync.WaitGroup
		arrived.Add(len(items))
		err := task.Each(items, func(i int, item error) error {
			arrived.Done()
			arrived.Wait()
			seen[i] = item
			return item
		})
		if !errors.Is(err, io.EOF) || !errors.Is(err, io.ErrClosedPipe) || !slices.Equal(seen, items) {
			t.Errorf("saw %v, and returned %v", seen, err)
		}
	})
}

func TestASignalRaisedOftenIsSeenOnce(t *testing.T) {
	s := task.NewSignal()
	s.Raise()
	if s.Raise(); len(s) != 1 {
		t.Errorf("it can be seen %d times", len(s))
	}
}
