package redis_test

import (
	"strconv"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lhgrid/lhgrid/node"
)

// Turns do not reach across gateways, so here only the holder's condition can keep count.
func TestRevisionsAreAtomicAcrossGateways(t *testing.T) {
	first, ctx := startNode(t, node.Config{}), t.Context()
	const rounds, callers = 25, 6
	var taken [callers]int
	var all errgroup.Group
	for i, g := range []gateway{first, first.join()} {
		c := g.client()
		for caller := i; caller < callers; caller += 2 {
			all.Go(func() error {
				for round := range rounds {
					if err := c.IncrByFloat(ctx, "n", 1).Err(); err != nil {
						return err
					}
					if err := c.Incr(ctx, "n").Err(); err != nil {
						return err
					}
					old, _ := c.Do(ctx, "GETSET", "n", 0).Text()
					if round%2 == 0 {
						n, _ := strconv.Atoi(c.GetDel(ctx, "n").Val())
						taken[caller] += n
					}
					n, _ := strconv.Atoi(old)
					taken[caller] += n
				}
				return nil
			})
		}
	}
	must(t, all.Wait())
	total := 0
	for _, n := range taken {
		total += n
	}
	if total != 2*rounds*callers {
		t.Errorf("the callers added %d, and took out %d", 2*rounds*callers, total)
	}
}

func TestStripedValuesStayStriped(t *testing.T) {
	g, ctx := startNode(t, node.Config{Grid: node.GridConfig{Parity: 1}}), t.Context()
	g.join()
	g.join()
	var err error
	for began := time.Now(); time.Since(began) < time.Minute; time.Sleep(10 * time.Millisecond) {
		if _, err = g.Put(ctx, "s", []byte("1"), node.Striped()); err == nil {
			break // The grid has taken the new nodes in.
		}
	}
	must(t, err)
	g.socket().script(`
		INCR s -> :2
		APPEND s 0 -> :2
		INCRBYFLOAT s .5 -> $4 20.5
		EXPIRE s 1000 NX -> :1
		GETRANGE s 1 2 -> $2 0.
		MGET s -> *1 $4 20.5`)
	if record, err := g.Get(ctx, "s", node.Sure()); err != nil || !record.Striped {
		t.Errorf("the grid has %+v, %v", record, err)
	}
}
