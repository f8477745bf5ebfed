//go:build linux && privileged

package testnet_test

import (
	"flag"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
	"github.com/lhgrid/lhgrid/testnet/internal/chaos"
	"github.com/lhgrid/lhgrid/testnet/internal/netns"
)

var soakTime = flag.Duration("soak", 20*time.Second, "how long things go wrong for the one grid of TestSoak")

const (
	soakNodes, soakVeterans = 8, 2
	// The ledger has 30 MB, which is more than the nodes keep in RAM.
	soakPages, soakMemory = 300, 6 << 20
	// retiredAfter is how many of the callers' keys are kept.
	retiredAfter = 300
)

// tenancy is a LAN on which a newcomer takes the host of a node that is gone, so that
// any number can join, and an old address comes to lead to another peer.
type tenancy struct {
	*netns.LAN
	hostOf  map[int]int
	members func() []int
}

func (y *tenancy) host(i int) netns.Host {
	if _, known := y.hostOf[i]; !known {
		members, host := y.members(), i%lanHosts
		for slices.ContainsFunc(members, func(j int) bool { return y.hostOf[j] == host }) {
			host = (host + 1) % lanHosts
		}
		y.hostOf[i] = host
	}
	return y.Host(y.hostOf[i])
}

func (y *tenancy) Block(from, to int) error { return y.LAN.Block(y.hostOf[from], y.hostOf[to]) }

// One grid lives through all the faults, holding a steady amount of data.
func TestSoak(t *testing.T) {
	lan := &tenancy{LAN: startLAN(t, lanHosts), hostOf: map[int]int{}, members: func() []int { return nil }}
	each := node.Config{Memory: soakMemory}
	cfg := testnet.Config{Binary: program(t), Grid: node.GridConfig{BucketSize: 2 << 20, RebuildAfter: 10 * time.Second}}
	g := lanGrid{startGrid(t, cfg.On(lan.host), soakNodes, each), lan}
	ledger, err := chaos.StartLedger(g.ctx, g, soakPages, 100*time.Millisecond)
	must(t, err)
	defer ledger.Stop()
	load, err := chaos.StartLoad(g.ctx, g, *firstSeed<<2, 8, 40*time.Millisecond)
	must(t, err)
	load.Retire(retiredAfter, 50*time.Millisecond)
	// What a node uses follows the number of its peers, so that is steady too.
	schedule := &chaos.Schedule{
		Grid: g, Seed: *firstSeed, Node: each, Calm: time.Second,
		Veterans: soakVeterans, MinNodes: soakNodes, MaxNodes: soakNodes + 1,
	}
	lan.members = schedule.Members

	gauges := watchGauges(g.localGrid, soakVeterans, *soakTime)
	defer gauges.stop()
	endure(t, g, load, schedule, *soakTime, ledger)
	for _, kind := range slices.Sorted(maps.Keys(schedule.Tally())) {
		t.Logf("%s: %d", kind, schedule.Tally()[kind])
	}
	t.Logf("the ledger had %d puts acknowledged, and %d records read back", ledger.Written, ledger.Confirmed)
	gauges.requireFlat()
}
