package testnet_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
)

func TestEmptiedLastFileOfBadgerIsRepairedFromTheGroup(t *testing.T) {
	t.Parallel()
	g := startGrid(t, testnet.Config{}, 2, node.Config{})
	writers := []*writer{g.startWriter(1, 1)}
	g.awaitRequests(writers, writerKeys)
	must(t, writers[0].halt())
	// A newcomer's copy is in its pages, and not in its log.
	victim, err := g.Add(g.ctx, node.Config{})
	must(t, err)
	g.settle()
	filled := g.status(victim).Self.RepairBytes
	must(t, g.Stop(g.ctx, victim))

	files, err := filepath.Glob(filepath.Join(g.Dir(victim), "data", "pages", "*.vlog"))
	must(t, err)
	must(t, os.Truncate(slices.Max(files), 0))
	must(t, g.Restart(g.ctx, victim))
	g.settle()
	if again := g.status(victim).Self.RepairBytes; filled == 0 || again < filled/2 {
		t.Errorf("the node fetched %d bytes at first, and %d to repair them", filled, again)
	}
	g.checkClean()
	g.verify(writers)
}
