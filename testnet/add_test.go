package testnet_test

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
)

func TestAddGoesOnWithAJoinThatWasCutShort(t *testing.T) {
	g, gone := startGrid(t, testnet.Config{}, 1, node.Config{}), startGrid(t, testnet.Config{}, 1, node.Config{})
	good, err := g.Client(0).Invite(g.ctx, time.Hour)
	must(t, err)
	useless, err := gone.Client(0).Invite(g.ctx, time.Hour)
	must(t, err)
	must(t, gone.Kill(0))

	// One join has got in, and the other has not.
	for i, invite := range []string{good, useless} {
		name := g.Name(i + 1)
		dir := filepath.Join(filepath.Dir(g.Dir(0)), name)
		n, err := node.Start(g.ctx, node.Config{Dir: dir, Name: name, Listen: "127.0.0.1:0", MDNS: new(false), Invite: invite})
		if (err == nil) != (invite == good) {
			t.Fatalf("the first join of %s: %v", name, err)
		}
		if err == nil {
			must(t, n.Close())
		}
		_, err = g.Add(g.ctx, node.Config{})
		must(t, err)
	}
	if nodes := g.settle().Nodes; len(nodes) != 3 {
		t.Errorf("the grid has %d nodes of 3", len(nodes))
	}
}
