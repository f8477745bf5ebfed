package main

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/load"
	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet/compare/internal/child"
)

const (
	// rebuildRecords of 1 KiB make a rebuild read about 200 MiB.
	rebuildRecords = 250_000
	// rebuildPoll is the precision of a rebuild's start and end. A shorter one would
	// take much of the processor from it.
	rebuildPoll = 50 * time.Millisecond
)

// gridRebuilds adds a seventh node before each kill. So six are left, and no lost
// bucket is rebuilt on a node that has a part of its group at hand.
func (s *session) gridRebuilds(ctx context.Context) error {
	records := s.records(rebuildRecords, load.Fixed(largeValue))
	return s.withGrid(ctx, setup{sync: node.SyncInterval, rebuildAfter: node.RebuildAtOnce}, records, func(g *grid) error {
		for range s.runs {
			if err := g.rebuild(ctx); err != nil {
				return err
			}
		}
		// What was rebuilt must be right.
		_, err := drive(gets(), g.sureStore(), records)(ctx, s.duration/warmUpDivisor)
		return err
	})
}

func (g *grid) rebuild(ctx context.Context) error {
	if _, err := g.Add(ctx, node.Config{}); err != nil {
		return err
	}
	status, err := g.Settle(ctx)
	if err != nil {
		return err
	}
	victim := g.victim(status)
	var before int64
	for _, i := range g.servers() {
		if status, err = g.Client(i).Status(ctx); err != nil {
			return err
		}
		if i != victim {
			before += status.Self.RepairBytes
		}
	}
	if err := g.Kill(victim); err != nil {
		return err
	}
	if err := g.profile(ctx, transfer, func() error { return g.watchRebuild(ctx, before) }); err != nil {
		return err
	}
	return g.client.Evict(ctx, g.Name(victim))
}

// victim is the server with the most buckets, other than the coordinator.
func (g *grid) victim(status node.Status) int {
	weight := map[string]int{}
	for _, n := range status.Nodes {
		if !n.Leader {
			weight[n.Name] = len(n.Data) + len(n.Parity)
		}
	}
	return slices.MaxFunc(g.servers(), func(a, b int) int { return weight[g.Name(a)] - weight[g.Name(b)] })
}

// watchRebuild records the bytes a second that the survivors receive, from the
// last look that saw none to the look that finds the grid healthy. That leaves out
// the time to notice the loss, and errs on the long side.
func (g *grid) watchRebuild(ctx context.Context, before int64) error {
	repaired := func(self node.SelfStatus) int64 { return self.RepairBytes }
	start := time.Now()
	for flowing := false; !flowing; {
		look := time.Now()
		now, err := g.total(ctx, repaired)
		if flowing = now > before; err == nil && !flowing {
			start, err = look, child.Sleep(ctx, rebuildPoll)
		}
		if err != nil {
			return err
		}
	}
	for {
		status, err := g.client.Status(ctx)
		if err == nil && status.State == "healthy" && status.Tolerance >= 2 {
			break
		}
		if err = errors.Join(err, child.Sleep(ctx, rebuildPoll)); err != nil {
			return err
		}
	}
	elapsed := time.Since(start)
	after, err := g.total(ctx, repaired)
	if err != nil {
		return err
	}
	read := float64(after-before) / mib
	g.session.logf("lhgrid: a rebuild read %s in %s", number(read, " MiB"), number(elapsed.Seconds(), " s"))
	g.session.record(onLhgrid, transfer, read/elapsed.Seconds())
	return nil
}
