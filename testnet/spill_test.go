package testnet_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
)

// Three nodes mirror one bucket, so each of them holds all the values.
func TestNodeHoldsTenTimesItsMemory(t *testing.T) {
	const memory, maxValueBytes = 4 << 20, 16 << 10
	g := startGrid(t, testnet.Config{}, 3, node.Config{Memory: memory})
	source := rand.NewChaCha8([32]byte{7})
	sizes := rand.New(source)
	values := map[string][]byte{}
	var keys []string
	for total := 0; total < 10*memory; {
		key, value := fmt.Sprint("k", len(keys)), make([]byte, sizes.IntN(maxValueBytes))
		_, _ = source.Read(value)
		keys, values[key], total = append(keys, key), value, total+len(value)
	}
	put := func(c *node.Client, key string, _ int) error {
		_, err := c.Put(g.ctx, key, values[key])
		return err
	}
	verify := func() {
		g.throughAll(keys, 1, func(c *node.Client, key string, turn int) error {
			return readsBack(g, c, key, values[key], turn%2 == 0)
		})
		for _, i := range g.Running() {
			g.await(g.Name(i)+" keeps within its memory", func() bool {
				self := g.status(i).Self
				return self.MemoryBytes <= memory && self.SpilledBytes >= 9*memory
			})
		}
		g.checkClean()
	}
	g.throughAll(keys, 0, put)
	verify()

	// The oldest values are on disk by now, and their deltas need them.
	oldest := keys[:len(keys)/10]
	for _, key := range oldest {
		slices.Reverse(values[key])
	}
	g.throughAll(oldest, 0, put)
	for i := range g.killAll(nil) {
		must(t, g.Restart(g.ctx, i))
	}
	g.settle()
	verify()
}
