//go:build unix

package testnet_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
	"github.com/lhgrid/lhgrid/testnet/internal/chaos"
)

var faultTime = flag.Duration("faults", 10*time.Second, "how long things go wrong for real processes, over all seeds")

// seedTime is how long one grid lasts. A fresh one splits again, and keeps its
// history short enough to check.
const seedTime = 30 * time.Second

func TestFaultsOfRealProcesses(t *testing.T) {
	eachFaultSeed(t, func(t *testing.T, seed uint64, d time.Duration) {
		endureFaults(t, testnet.Config{}, seed, d, func(g localGrid) chaos.Grid { return g })
	})
}

// eachFaultSeed shares the time for faults among consecutive seeds.
func eachFaultSeed(t *testing.T, run func(t *testing.T, seed uint64, d time.Duration)) {
	for seed, left := *firstSeed, *faultTime; left > 0; seed, left = seed+1, left-seedTime {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { run(t, seed, min(left, seedTime)) })
	}
}

// endureFaults starts a grid of processes, and has it endure the faults of one
// seed. Which of them can happen depends on what equip makes of the grid.
func endureFaults(t *testing.T, cfg testnet.Config, seed uint64, d time.Duration, equip func(localGrid) chaos.Grid) {
	random := rand.New(rand.NewPCG(seed, 0))
	cfg.Binary, cfg.Grid = program(t), node.GridConfig{
		GroupSize: pick(random, 2, 4, 4), Parity: pick(random, 1, 2, 2, 2), BucketSize: pick[int64](random, 2<<10, 4<<10),
		Sync:         pick(random, node.SyncAlways, node.SyncInterval),
		RebuildAfter: pick(random, node.RebuildAtOnce, 3*time.Second, time.Hour),
	}
	each := node.Config{Memory: pick[int64](random, 0, 0, 128<<10), Gossip: new(random.IntN(2) == 0)}
	g := equip(startGrid(t, cfg, pick(random, 6, 7, 8), each))
	load, err := chaos.StartLoad(t.Context(), g, seed, 8, 30*time.Millisecond)
	must(t, err)
	endure(t, g, load, &chaos.Schedule{Grid: g, Seed: seed, Node: each}, d)
}
