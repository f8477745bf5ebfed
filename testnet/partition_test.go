//go:build linux && privileged

package testnet_test

import (
	"errors"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
	"github.com/lhgrid/lhgrid/testnet/internal/chaos"
	"github.com/lhgrid/lhgrid/testnet/internal/netns"
)

// lanHosts is more nodes than ever join in one seed.
const lanHosts = 24

// lanGrid is a grid whose links can be cut.
type lanGrid struct {
	localGrid
	chaos.Network
}

func startLAN(t *testing.T, hosts int) *netns.LAN {
	t.Helper()
	lan, err := netns.NewLAN(hosts)
	must(t, err)
	t.Cleanup(func() { must(t, lan.Close()) })
	return lan
}

func TestPartitionsOfRealProcesses(t *testing.T) {
	eachFaultSeed(t, func(t *testing.T, seed uint64, d time.Duration) {
		lan := startLAN(t, lanHosts)
		endureFaults(t, testnet.Config{}.On(lan.Host), seed, d, func(g localGrid) chaos.Grid { return lanGrid{g, lan} })
	})
}

func TestPartitionsGetAHolderReplacedUntilTheyHeal(t *testing.T) {
	const nodes, holder, other = 4, 0, 1
	lan := startLAN(t, nodes)
	g := startGrid(t, testnet.Config{Binary: program(t)}.On(lan.Host), nodes, node.Config{})
	holderName := func() string {
		at, err := g.Client(other).Locate(g.ctx, "k")
		must(t, err)
		return at.Holder
	}
	if name := holderName(); name != g.Name(holder) {
		t.Fatalf("the only bucket is on %s", name)
	}
	for i := other; i < nodes; i++ {
		must(t, errors.Join(lan.Block(holder, i), lan.Block(i, holder)))
	}
	_, err := g.Client(other).Put(g.ctx, "k", []byte("v"))
	if must(t, err); holderName() == g.Name(holder) {
		t.Fatal("the holder that is cut off took a write")
	}
	must(t, lan.Heal())
	got, err := g.Client(holder).Get(g.ctx, "k", node.Sure())
	if must(t, err); string(got.Value) != "v" {
		t.Fatalf("the former holder found %q", got.Value)
	}
	g.settle()
	g.checkClean()
}
