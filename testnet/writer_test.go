package testnet_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"

	"github.com/lhgrid/lhgrid/node"
)

const (
	writerKeys       = 200
	writerValueBytes = 600
)

// writer puts, deletes and searches its own keys through one node, until it is
// halted or a request fails. As their only writer, it knows what they must hold.
type writer struct {
	prefix string
	// acknowledged maps a key to its value, which is nil where it has no record.
	acknowledged map[string][]byte
	// doubtful holds the write whose outcome is unknown, if there is one.
	doubtful map[string][]byte
	requests atomic.Int64

	halting atomic.Bool
	ended   chan struct{}
	err     error
}

func (g localGrid) startWriter(i int, seed uint64) *writer {
	w := &writer{
		prefix:       fmt.Sprintf("%d/%d/", seed, i),
		acknowledged: map[string][]byte{}, doubtful: map[string][]byte{}, ended: make(chan struct{}),
	}
	random := rand.New(rand.NewPCG(seed, uint64(i)))
	go func() {
		defer close(w.ended)
		for w.err == nil && !w.halting.Load() {
			w.err = w.step(g.ctx, g.Client(i), random)
			w.requests.Add(1)
		}
	}()
	return w
}

func (w *writer) step(ctx context.Context, c *node.Client, random *rand.Rand) error {
	key := fmt.Sprint(w.prefix, random.IntN(writerKeys))
	var value []byte
	var err error
	switch choice := random.IntN(6); {
	case choice == 0:
		return w.verifyKey(ctx, c, key)
	case choice == 1 && w.acknowledged[key] != nil:
		_, err = c.Delete(ctx, key)
	default:
		value = fmt.Appendf(nil, "%*d", random.IntN(writerValueBytes), random.Uint64())
		_, err = c.Put(ctx, key, value)
	}
	if err == nil {
		w.acknowledged[key] = value
		return nil
	}
	if errors.Is(err, node.ErrUnknownOutcome) {
		w.doubtful[key] = value
	}
	return fmt.Errorf("write %s: %w", key, err)
}

// halt returns the failure that ended the writer, if any.
func (w *writer) halt() error {
	w.halting.Store(true)
	<-w.ended
	return w.err
}

func (w *writer) verifyKey(ctx context.Context, c *node.Client, key string) error {
	rec, err := c.Get(ctx, key, node.Sure())
	return w.verifyItem(key, node.Item{Record: rec, Err: err})
}

func (w *writer) verifyItem(key string, got node.Item) error {
	if got.Err != nil && !errors.Is(got.Err, node.ErrNotFound) {
		return fmt.Errorf("search %s: %w", key, got.Err)
	}
	if other, ok := w.doubtful[key]; bytes.Equal(got.Value, w.acknowledged[key]) || ok && bytes.Equal(got.Value, other) {
		return nil
	}
	return fmt.Errorf("%s holds %q, but %q was acknowledged", key, bytes.TrimSpace(got.Value), bytes.TrimSpace(w.acknowledged[key]))
}

// verify compares every key of writers that have ended with what the grid holds.
func (g localGrid) verify(writers []*writer) {
	g.t.Helper()
	running := g.Running()
	for n, w := range writers {
		keys := make([]string, writerKeys)
		for i := range keys {
			keys[i] = fmt.Sprint(w.prefix, i)
		}
		items, err := g.Client(running[n%len(running)]).GetBatch(g.ctx, keys, node.Sure())
		must(g.t, err)
		for i, it := range items {
			must(g.t, w.verifyItem(keys[i], it))
		}
	}
}

// awaitRequests waits until each writer that is not halted has made n more.
func (g localGrid) awaitRequests(writers []*writer, n int64) {
	g.t.Helper()
	goals := make([]int64, len(writers))
	for i, w := range writers {
		goals[i] = w.requests.Load() + n
	}
	for i, w := range writers {
		g.await("the writers have gone on", func() bool {
			select {
			case <-w.ended:
				if !w.halting.Load() {
					g.t.Fatal(w.err)
				}
				return true
			default:
				return w.requests.Load() >= goals[i]
			}
		})
	}
}
