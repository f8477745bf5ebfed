package load

import (
	"context"
	"math/rand/v2"
	"time"
)

const (
	// zipfExponent gives the hottest of 100,000 keys a ninth of the calls.
	zipfExponent = 1.05
	// Fill has this much under way, which keeps any store busy.
	fillCallers, fillBatch, fillBatchBytes = 16, 64, 256 << 10
)

// Store is what is measured. A call with one key is the store's ordinary call,
// and one with more is its batch. Neither keeps the slices.
type Store interface {
	Put(ctx context.Context, keys []string, values [][]byte) error
	// Get sets values to those of keys, and fails if a key has none.
	Get(ctx context.Context, keys []string, values [][]byte) error
}

// Workload describes a run.
type Workload struct {
	Callers int
	// Batch is the number of keys in each call.
	Batch    int
	Duration time.Duration
	// PutShare is the share of the calls, from 0 to 1, that are puts and not gets.
	PutShare float64
	// Skewed draws keys by Zipf's law, instead of uniformly.
	Skewed bool
}

// Fill puts every record once.
func (r *Records) Fill(ctx context.Context, store Store) error {
	batch := int(min(max(fillBatchBytes*int64(r.Len())/r.Bytes(), 1), fillBatch))
	return Each(ctx, fillCallers, (r.Len()+batch-1)/batch, func(ctx context.Context, turn int) error {
		first := turn * batch
		n := min(batch, r.Len()-first)
		keys, values := make([]string, n), make([][]byte, n)
		for i := range n {
			keys[i], values[i] = r.Key(first+i), r.value(first+i, 0)
		}
		return store.Put(ctx, keys, values)
	})
}

// Run measures a store that has been filled with the records, and verifies every
// value that it reads.
func (w Workload) Run(ctx context.Context, store Store, records *Records) (*Result, error) {
	return Repeat(ctx, w.Callers, w.Duration, func() Call {
		c := &caller{
			store: store, records: records, putShare: w.PutShare, random: rand.New(rand.NewPCG(rand.Uint64(), 0)),
			drawn: make([]int, w.Batch), keys: make([]string, w.Batch), values: make([][]byte, w.Batch),
		}
		if w.Skewed {
			c.zipf = rand.NewZipf(c.random, zipfExponent, 1, uint64(records.Len()-1))
		}
		return c.call
	})
}

// caller owns the buffers of one goroutine.
type caller struct {
	store    Store
	records  *Records
	putShare float64
	random   *rand.Rand
	// zipf is nil for uniform keys.
	zipf   *rand.Zipf
	drawn  []int
	keys   []string
	values [][]byte
}

func (c *caller) call(ctx context.Context) (int, error) {
	for i := range c.drawn {
		c.drawn[i] = c.draw()
		c.keys[i] = c.records.Key(c.drawn[i])
	}
	if c.random.Float64() < c.putShare {
		return len(c.keys), c.put(ctx)
	}
	return len(c.keys), c.get(ctx)
}

func (c *caller) draw() int {
	if c.zipf != nil {
		return int(c.zipf.Uint64())
	}
	return c.random.IntN(c.records.Len())
}

func (c *caller) put(ctx context.Context) error {
	for i, record := range c.drawn {
		c.values[i] = c.records.value(record, c.random.IntN(editions))
	}
	return c.store.Put(ctx, c.keys, c.values)
}

func (c *caller) get(ctx context.Context) error {
	clear(c.values)
	if err := c.store.Get(ctx, c.keys, c.values); err != nil {
		return err
	}
	for i, record := range c.drawn {
		if err := c.records.Verify(record, c.values[i]); err != nil {
			return err
		}
	}
	return nil
}
