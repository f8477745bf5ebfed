package load_test

import (
	"context"
	"errors"
	"math"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/internal/load"
)

// slowMap takes a millisecond for each call.
type slowMap struct {
	values sync.Map
	err    error
}

func (m *slowMap) Put(_ context.Context, keys []string, values [][]byte) error {
	time.Sleep(time.Millisecond)
	for i, key := range keys {
		m.values.Store(key, values[i])
	}
	return m.err
}

func (m *slowMap) Get(_ context.Context, keys []string, values [][]byte) error {
	time.Sleep(time.Millisecond)
	for i, key := range keys {
		value, _ := m.values.Load(key)
		values[i], _ = value.([]byte)
	}
	return m.err
}

func TestRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store, records := &slowMap{}, load.NewRecords("k", 100, load.Fixed(20))
		if err := records.Fill(t.Context(), store); err != nil || records.Bytes() != 100*(load.KeyBytes+20) {
			t.Fatalf("filled %d bytes, with error %v", records.Bytes(), err)
		}
		w := load.Workload{Callers: 4, Batch: 3, Duration: time.Second, PutShare: 0.5, Skewed: true}
		r, err := w.Run(t.Context(), store, records)
		if err != nil {
			t.Fatal(err)
		}
		if r.Rate() != 12000 || r.Latency.Count() != 4000 || r.Latency.Quantile(1) != time.Millisecond {
			t.Errorf("%v records a second in %d calls of up to %v", r.Rate(), r.Latency.Count(), r.Latency.Quantile(1))
		}

		w.PutShare = 0
		other, _ := store.values.Load(records.Key(1))
		store.values.Store(records.Key(0), other)
		if _, err := w.Run(t.Context(), store, records); err == nil {
			t.Error("another key's value passed")
		}
		store.err = errors.New("broken")
		if _, err := w.Run(t.Context(), store, records); !errors.Is(err, store.err) {
			t.Errorf("a failing store gave %v", err)
		}
	})
}

func TestQuantilesAreClose(t *testing.T) {
	for _, unit := range []time.Duration{time.Nanosecond, time.Microsecond, time.Second} {
		var h load.Histogram
		for i := range time.Duration(1000) {
			h.Add((i + 1) * unit)
		}
		for _, q := range []float64{0.001, 0.05, 0.5, 0.99, 1} {
			if got, want := float64(h.Quantile(q)), q*1000*float64(unit); math.Abs(got-want) > want/125 {
				t.Errorf("quantile %v is %v, want %v", q, got, want)
			}
		}
	}
}
