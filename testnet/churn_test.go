package testnet_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
)

// splitting makes the writers' records fill several groups.
func splitting() node.GridConfig { return node.GridConfig{BucketSize: 16 << 10, BucketsPerNode: 3} }

func (g localGrid) startWriters(seed uint64) []*writer {
	var writers []*writer
	for _, i := range g.Running() {
		writers = append(writers, g.startWriter(i, seed))
	}
	return writers
}

func (g localGrid) leader() int {
	g.t.Helper()
	leader := -1
	g.await("there is a leader", func() bool {
		running := g.Running()
		for _, n := range g.status(running[0]).Nodes {
			if at := slices.IndexFunc(running, func(i int) bool { return g.Name(i) == n.Name }); n.Leader && at >= 0 {
				leader = running[at]
			}
		}
		return leader >= 0
	})
	return leader
}

func TestNodesLeaveUnderLoad(t *testing.T) {
	g := startGrid(t, testnet.Config{Grid: splitting()}, 10, node.Config{})
	writers := g.startWriters(1)
	founder := func() int { return 0 }
	newest := func() int { return slices.Max(g.Running()) }
	for _, choose := range []func() int{founder, g.leader, newest, g.leader, newest, g.leader, newest} {
		g.awaitRequests(writers, 60)
		i := choose()
		must(t, writers[i].halt())
		g.leaveKeepingTolerance(i, 2)
	}
	if status := g.status(newest()); status.Tolerance != 2 {
		t.Fatalf("with three nodes: %+v", status)
	}

	// The file has merged on the way, but two nodes can only mirror it once.
	last := newest()
	must(t, writers[last].halt())
	if err := g.Leave(g.ctx, last); !errors.Is(err, node.ErrRefused) {
		t.Fatalf("a leave that lowers the tolerance: %v", err)
	}
	g.leaveKeepingTolerance(last, 1, node.Force())
	g.awaitRequests(writers, 60)
	for _, w := range writers {
		must(t, w.halt())
	}
	if status := g.settle(); len(status.Nodes) != 2 || status.Tolerance != 1 {
		t.Errorf("at the end: %+v", status)
	}
	g.verify(writers)
	g.checkClean()
}

func (g localGrid) leaveKeepingTolerance(leaver, tolerance int, opts ...node.Option) {
	g.t.Helper()
	watchers := slices.DeleteFunc(g.Running(), func(i int) bool { return i == leaver })
	left := make(chan error, 1)
	go func() { left <- g.Leave(g.ctx, leaver, opts...) }()
	poll := time.NewTicker(pollInterval)
	defer poll.Stop()
	for turn := 0; ; turn++ {
		if status := g.status(watchers[turn%len(watchers)]); status.Tolerance < tolerance {
			g.t.Fatalf("while %s left: %+v", g.Name(leaver), status)
		}
		select {
		case err := <-left:
			must(g.t, err)
			return
		case <-poll.C:
		}
	}
}

func TestKillOfAllLosesNoAcknowledgedWrite(t *testing.T) {
	for seed, mode := range []node.SyncMode{node.SyncAlways, node.SyncInterval} {
		t.Run(string(mode), func(t *testing.T) {
			settings := splitting()
			settings.Sync = mode
			g := startGrid(t, testnet.Config{Binary: program(t), Grid: settings}, 6, node.Config{})
			random := rand.New(rand.NewPCG(uint64(seed), 0))
			var all []*writer
			// The first kill strikes while the file splits, and the second a grown one.
			for round, requests := range []int64{50, 250} {
				writers := g.startWriters(uint64(round))
				g.awaitRequests(writers, requests)
				nodes := g.killAll(writers)
				for _, i := range random.Perm(nodes) {
					must(t, g.Restart(g.ctx, i))
				}
				g.settle()
				all = append(all, writers...)
				g.verify(all)
				g.checkClean()
			}
		})
	}
}

// killAll kills every node at once under its writers, and returns their number.
func (g localGrid) killAll(writers []*writer) int {
	g.t.Helper()
	running := g.Running()
	var killing errgroup.Group
	for _, i := range running {
		killing.Go(func() error { return g.Kill(i) })
	}
	must(g.t, killing.Wait())
	for _, w := range writers {
		if err := w.halt(); !errors.Is(err, node.ErrUnavailable) && !errors.Is(err, node.ErrUnknownOutcome) {
			must(g.t, err)
		}
	}
	return len(running)
}

func TestAbsentNodeReturns(t *testing.T) {
	for mode, binary := range map[string]string{"embedded": "", "processes": program(t)} {
		t.Run(mode, func(t *testing.T) {
			g := startGrid(t, testnet.Config{Binary: binary}, 4, node.Config{})
			restart := func(i int) error { return g.Restart(g.ctx, i) }
			for round, absence := range []struct{ begin, end func(int) error }{
				{func(i int) error { return g.Stop(g.ctx, i) }, restart},
				{g.Kill, restart},
				{g.Freeze, g.Thaw},
			} {
				err := absence.begin(round)
				if errors.Is(err, errors.ErrUnsupported) {
					continue
				}
				must(t, err)
				value := fmt.Append(nil, round)
				_, err = g.Client(g.Running()[0]).Put(g.ctx, "k", value)
				must(t, errors.Join(err, absence.end(round)))
				rec, err := g.Client(round).Get(g.ctx, "k", node.Sure())
				if must(t, err); string(rec.Value) != string(value) {
					t.Fatalf("%s came back and found %q, not %q", g.Name(round), rec.Value, value)
				}
				g.settle()
			}
			g.checkClean()
		})
	}
}
