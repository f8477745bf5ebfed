package testnet_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet/internal/chaos"
	"github.com/lhgrid/lhgrid/testnet/internal/history"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed of the simulation and of the faults on real processes")
	seeds     = flag.Uint64("seeds", 24, "how many seeds the simulation runs")
)

// simulatedTime is how long things go wrong in one seed.
const simulatedTime = 25 * time.Second

func TestSimulation(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) { simulate(t, seed) })
		})
	}
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func simulate(t *testing.T, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	settings := node.GridConfig{
		GroupSize: pick(random, 2, 4, 4), Parity: pick(random, 1, 2, 2, 2, 3), BucketSize: pick[int64](random, 1<<10, 2<<10, 4<<10),
		Sync:         pick(random, node.SyncAlways, node.SyncAlways, node.SyncInterval),
		RebuildAfter: pick(random, node.RebuildAtOnce, 3*time.Second, time.Hour),
	}
	breathes := random.IntN(2) == 0
	if breathes {
		settings.BucketSize = 24 << 10
	}
	// At a tenth of the time down, k rises with every few buckets.
	settings.NodeDowntime, settings.Reliability = pick(random, 0, 0.1), 0.9
	each, nodes := node.Config{Memory: pick[int64](random, 0, 0, 128<<10)}, pick(random, 3, 5, 6, 7, 8, 8, 9)
	g := startSimulated(t, seed, settings, nodes, each)
	g.Net.SetGossip(random.IntN(2) == 0)
	g.Net.SetLoss(pick(random, 0, 0, 0.002))
	load, err := chaos.StartLoad(t.Context(), g, seed, 8, 30*time.Millisecond)
	must(t, err)
	if breathes {
		load.Breathe(64, 3<<10, 2*time.Second, simulatedTime)
	}
	schedule := &chaos.Schedule{Grid: g.Simulated, Seed: seed, Node: each, PowerCuts: settings.Sync == node.SyncAlways}
	endure(t, g, load, schedule, simulatedTime)
	if seed%8 < 2 {
		ctx, cancel := context.WithTimeout(t.Context(), 4*wire.Lease)
		defer cancel()
		if err := load.Empty(ctx); err != nil {
			t.Fatalf("%v\n%s", err, schedule)
		}
	}
}

// endure runs a schedule under a load and any ledgers, and verifies the outcome.
func endure(t *testing.T, g chaos.Grid, load *chaos.Load, schedule *chaos.Schedule, d time.Duration, ledgers ...*chaos.Ledger) {
	t.Helper()
	err := schedule.Run(t.Context(), d)
	load.Stop()
	for _, ledger := range ledgers {
		ledger.Stop()
	}
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	if err == nil {
		_, err = chaos.Settle(ctx, g)
	}
	if err == nil {
		err = load.Verify(ctx)
		for _, ledger := range ledgers {
			err = errors.Join(err, ledger.Verify(ctx))
		}
	}
	if err != nil {
		t.Fatalf("%v\n%s", err, schedule)
	}
	t.Logf("%d events; %d operations answered, %d unavailable, %d of unknown outcome", schedule.Events(),
		load.History.Count(history.Done, history.NotFound, history.ConditionFailed),
		load.History.Count(history.Unavailable), load.History.Count(history.Unknown))
}

// simulatedGrid is a simulated grid whose failures end its test.
type simulatedGrid struct {
	*chaos.Simulated
	t *testing.T
}

// startSimulated returns a settled grid. It must be called inside synctest.
func startSimulated(t *testing.T, seed uint64, settings node.GridConfig, nodes int, each node.Config) simulatedGrid {
	t.Helper()
	g := simulatedGrid{chaos.NewSimulated(seed, settings), t}
	t.Cleanup(func() {
		if err := g.Close(); err != nil {
			t.Error(err)
		}
		if t.Failed() {
			path := filepath.Join(os.TempDir(), fmt.Sprintf("lhgrid-%s.log", filepath.Base(t.Name())))
			t.Logf("settings %+v; the nodes' log is in %s (%v)", settings, path, os.WriteFile(path, []byte(g.Log()), 0o600))
		}
	})
	for range nodes {
		g.add(each)
	}
	g.settle()
	return g
}

func (g simulatedGrid) add(cfg node.Config) int {
	g.t.Helper()
	i, err := g.Add(g.t.Context(), cfg)
	must(g.t, err)
	return i
}

func (g simulatedGrid) settle() node.Status {
	g.t.Helper()
	ctx, cancel := context.WithTimeout(g.t.Context(), patience)
	defer cancel()
	status, err := chaos.Settle(ctx, g)
	must(g.t, err)
	return status
}
