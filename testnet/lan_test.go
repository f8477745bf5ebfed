//go:build linux && privileged

package testnet_test

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
	"github.com/lhgrid/lhgrid/testnet/internal/netns"
)

// elsewhere, added to a host's number, gives an address that no host began with.
const elsewhere = 100

var outage = flag.Duration("outage", 0, "how much longer the laptop stays unplugged once it is missed")

// office is a grid of processes that listen on all interfaces of their namespaces.
// Its node i runs on host first+i.
type office struct {
	localGrid
	lan   *netns.LAN
	first int
}

// startOffice returns a settled grid, which holds its own first host's number.
func startOffice(t *testing.T, lan *netns.LAN, first, nodes int) office {
	t.Helper()
	cfg := testnet.Config{Binary: program(t)}.On(func(i int) netns.Host { return lan.Roaming(first + i) })
	o := office{startGrid(t, cfg, nodes, node.Config{}), lan, first}
	_, err := o.Client(0).Put(o.ctx, "k", fmt.Append(nil, first))
	must(t, err)
	return o
}

// verify lets the grid settle, and finds its record through every node.
func (o office) verify() {
	o.t.Helper()
	if status := o.settle(); len(status.Nodes) != len(o.Running()) {
		o.t.Fatalf("the members are %+v", status.Nodes)
	}
	o.findRecord()
}

func (o office) findRecord() {
	o.t.Helper()
	for _, i := range o.Running() {
		got, err := o.Client(i).Get(o.ctx, "k", node.Sure())
		if must(o.t, err); string(got.Value) != fmt.Sprint(o.first) {
			o.t.Fatalf("%s found %q", o.Name(i), got.Value)
		}
	}
}

func (o office) move(i int) string {
	o.t.Helper()
	addr, err := o.lan.Move(o.first+i, o.first+i+elsewhere)
	must(o.t, err)
	return addr
}

// killAll returns the nodes that ran.
func (o office) killAll() []int {
	all := o.Running()
	for _, i := range all {
		must(o.t, o.Kill(i))
	}
	return all
}

func (o office) restartAtOnce(nodes []int) {
	o.t.Helper()
	must(o.t, task.Each(nodes, func(_, i int) error { return o.Restart(o.ctx, i) }))
}

func (o office) withoutMDNS() {
	all := o.killAll()
	for _, i := range all {
		o.Reconfigure(i, func(cfg *node.Config) { cfg.MDNS = new(false) })
	}
	o.restartAtOnce(all)
	o.settle()
}

// timesLogged counts a text in a node's log.
func (o office) timesLogged(i int, text string) int {
	log, err := os.ReadFile(o.Dir(i) + ".log")
	must(o.t, err)
	return strings.Count(string(log), text)
}

// All nodes of two grids on one LAN come back on new addresses. Each finds its own
// by mDNS.
func TestLANGridsFindTheirOwnMembersByMDNS(t *testing.T) {
	t.Parallel()
	lan := startLAN(t, 6)
	offices := []office{startOffice(t, lan, 0, 3), startOffice(t, lan, 3, 3)}
	for _, o := range offices {
		for _, i := range o.killAll() {
			o.move(i)
		}
	}
	for _, o := range offices {
		o.restartAtOnce([]int{0, 1, 2})
	}
	for _, o := range offices {
		o.verify()
	}
}

// All nodes get new addresses at once, while they run. An invite from before still works.
func TestLANIsRenumberedUnderRunningNodes(t *testing.T) {
	t.Parallel()
	o := startOffice(t, startLAN(t, 4), 0, 3)
	invite, err := o.Client(0).Invite(o.ctx, patience)
	must(t, err)
	for _, i := range o.Running() {
		o.move(i)
	}
	o.verify()

	join := o.lan.Roaming(3).Command(program(t), "join", "--name=late", "--dir", filepath.Join(t.TempDir(), "late"), invite)
	var log strings.Builder
	join.Stderr = &log
	must(t, join.Start())
	ctx, ended := context.WithCancel(o.ctx)
	go func() { _ = join.Wait(); ended() }()
	defer func() {
		_ = join.Process.Kill()
		if <-ctx.Done(); t.Failed() {
			t.Log(log.String())
		}
	}()
	o.await("the late node has joined or given up", func() bool { return ctx.Err() != nil || len(o.status(0).Nodes) == 4 })
	if ctx.Err() != nil {
		t.Fatal("the late node has given up")
	}
}

// All come back on new addresses on a LAN without mDNS. One node is told where the
// others are, by their hosts alone.
func TestLANWithoutMDNSIsMendedByPeers(t *testing.T) {
	t.Parallel()
	o := startOffice(t, startLAN(t, 3), 0, 3)
	o.withoutMDNS()
	all := o.killAll()
	addrs := []string{o.move(0), o.move(1), o.move(2)}
	o.Reconfigure(0, func(cfg *node.Config) { cfg.Peers = addrs[1:] })
	o.restartAtOnce(all)
	o.verify()
}

// With no mDNS, each node in turn gets a new address while it runs. The map must
// have them, since all restart afterwards.
func TestLANNodesTellOfTheirNewAddresses(t *testing.T) {
	t.Parallel()
	o := startOffice(t, startLAN(t, 3), 0, 3)
	o.withoutMDNS()
	for _, i := range o.Running() {
		addr := o.move(i)
		o.await("the node has noticed", func() bool { return o.timesLogged(i, addr) > 0 })
		o.verify()
	}
	o.restartAtOnce(o.killAll())
	o.verify()
}

// A laptop loses its cable, and later sleeps and wakes on another address.
func TestLANLaptopComesBack(t *testing.T) {
	t.Parallel()
	const laptop = 2
	o := startOffice(t, startLAN(t, 3), 0, 3)
	o.withoutMDNS()
	missed := func() bool { return o.status(0).Nodes[laptop].State == "down" }
	must(t, o.lan.Unplug(laptop))
	o.await("the laptop is missed", missed)
	time.Sleep(*outage)
	must(t, o.lan.Plug(laptop))
	plugged := time.Now()
	var cancel context.CancelFunc
	o.ctx, cancel = context.WithTimeout(t.Context(), patience)
	defer cancel()
	o.await("the laptop is back", func() bool { return !missed() })
	t.Logf("it was back %s after its link", time.Since(plugged))
	o.verify()

	must(t, o.Freeze(laptop))
	o.await("the laptop is missed", missed)
	o.move(laptop)
	must(t, o.Thaw(laptop))
	o.verify()
}

// Fifty nodes on one /24 reconnect at once, all to one. Loopback is exempt from
// libp2p's limits, and this LAN is not.
func TestLANOfFiftyReconnectsAtOnce(t *testing.T) {
	const clients = 50
	o := startOffice(t, startLAN(t, 1+clients), 0, 1)
	must(t, o.lan.PinNeighbours())
	for range clients {
		_, err := o.Add(o.ctx, node.Config{NoStore: new(true)})
		must(t, err)
	}
	// To settle, every node would ask every other.
	allAre := func(state string) func() bool {
		return func() bool {
			return !slices.ContainsFunc(o.status(0).Nodes[1:], func(n node.NodeStatus) bool { return n.State != state })
		}
	}
	absent := o.Running()[1:]
	for _, i := range absent {
		must(t, o.Kill(i))
	}
	o.await("all are missed", allAre("down"))
	o.restartAtOnce(absent)
	o.findRecord()
	o.await("all are back", allAre("up"))
}

// The power comes back in an office whose file has a bucket for each node.
func TestLANOfficeStartsAtOnce(t *testing.T) {
	nodes := cmp.Or(*wideNodes, 10)
	lan := startLAN(t, nodes)
	must(t, lan.PinNeighbours())
	cfg := testnet.Config{Binary: program(t), Grid: node.GridConfig{BucketSize: wideBucketBytes}}
	o := office{localGrid: startGrid(t, cfg.On(lan.Roaming), 3, node.Config{})}
	if *wideNodes > 0 {
		o.ctx = t.Context() // Fifty take minutes on two cores.
	}
	for len(o.Running()) < nodes {
		_, err := o.Add(o.ctx, node.Config{})
		must(t, err)
	}
	// One node is asked. To settle, every node would ask every other.
	allAreUp := func() bool {
		status := o.status(0)
		return status.Settled && !slices.ContainsFunc(status.Nodes, func(n node.NodeStatus) bool { return n.State != "up" })
	}
	records := o.loadUntil(nodes)
	o.await("the file has grown", allAreUp)

	began := time.Now()
	o.restartAtOnce(o.killAll())
	o.await("all are back", allAreUp)
	t.Logf("all were back after %s", time.Since(began))
	for _, i := range o.Running() {
		_, err := o.Client(i).Put(o.ctx, wideRecord(records).Key, wideRecord(records).Value)
		must(t, err)
		records++
	}
	o.verifyWide(records)
}
