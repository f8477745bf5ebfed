package churn

import (
	"context"
	"fmt"
	"log/slog"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/p2pnet"
)

// darkOffice is a network on which all other machines are off, so that dials hang.
type darkOffice struct {
	platform.Network
	dials atomic.Int32
}

func (*darkOffice) Self() platform.PeerID         { return "peer-0" }
func (*darkOffice) Addrs() []string               { return nil }
func (*darkOffice) Watch(platform.Watcher)        {}
func (*darkOffice) Serve(platform.Listener) error { return nil }
func (*darkOffice) Close() error                  { return nil }

func (o *darkOffice) Dial(ctx context.Context, _ platform.PeerID, _ []string, _ platform.Lane) (platform.Stream, error) {
	o.dials.Add(1)
	<-ctx.Done()
	return nil, ctx.Err()
}

func TestFewAbsentNodesAreGreetedAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := (&grid.Map{Head: grid.Head{Grid: 7, Settings: grid.DefaultSettings(), File: 1, Voters: []grid.NodeID{1}}}).Draft()
		d.EditGroup(0)
		for i := range 10 * maxGreeted {
			d.AddNode(grid.Node{Peer: platform.PeerID(fmt.Sprint("peer-", i)), Name: fmt.Sprint("node-", i), Presence: grid.Down})
		}
		office, view := &darkOffice{}, grid.NewView()
		view.Install(d.Since(0))
		net, err := p2pnet.New(office, view, slog.New(slog.DiscardHandler))
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = net.Close() }()
		greet(t.Context(), net)
		if dials := office.dials.Load(); dials != maxGreeted {
			t.Errorf("%d nodes were dialled, want %d", dials, maxGreeted)
		}
	})
}
