package testnet_test

import (
	"context"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
)

// A script that waits for the grid must not have to stop its users first.
func TestGridInUseSettles(t *testing.T) {
	g := startGrid(t, testnet.Config{Grid: splitting()}, 6, node.Config{})
	writers := g.startWriters(1)
	g.awaitRequests(writers, 500)
	ctx, cancel := context.WithTimeout(g.ctx, 30*time.Second)
	defer cancel()
	if _, err := g.Settle(ctx); err != nil {
		t.Errorf("under load: %v", err)
	}
	for _, w := range writers {
		must(t, w.halt())
	}
	g.settle()
}
