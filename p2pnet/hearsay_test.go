package p2pnet_test

import (
	"context"
	"log/slog"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/p2pnet"
)

// addressed is an endpoint that has addresses, and notes those of others that it is given.
type addressed struct {
	endpoint
	addrs           []string
	checked, dialed sync.Map // of addresses
}

func (e *addressed) Addrs() []string { return e.addrs }

func (e *addressed) Identify(ctx context.Context, addr string) (platform.Identity, error) {
	e.checked.Store(addr, true)
	return e.endpoint.Identify(ctx, addr)
}

func (e *addressed) Dial(ctx context.Context, to platform.PeerID, addrs []string, lane platform.Lane) (platform.Stream, error) {
	for _, addr := range addrs {
		e.dialed.Store(addr, true)
	}
	return e.endpoint.Dial(ctx, to, addrs, lane)
}

func (e *addressed) start(m *grid.Map, peers ...string) *node {
	net, err := p2pnet.New(e, grid.NewView(), slog.New(slog.DiscardHandler))
	if err != nil {
		e.office.t.Fatal(err)
	}
	e.office.t.Cleanup(func() { _ = net.Close() })
	net.View().Install(m.Since(0))
	return (&node{Net: net}).start(peers...)
}

// A peer that the map does not list says where member 2 is. Nobody is there.
func TestAStrangersHearsayIsCheckedAndNotBelieved(t *testing.T) {
	const near, far = "192.168.0.9:7420", "203.0.113.9:7420"
	inOffice(t, func(t *testing.T, o *office) {
		stranger := &addressed{endpoint: endpoint{o, "stranger"}, addrs: []string{near, far}}
		stranger.start(o.edited(func(d *grid.Draft) { d.EditNode(2).Peer = stranger.self }))
		asker := &addressed{endpoint: endpoint{o, peerOf(1)}}
		n := asker.start(o.first, string(stranger.self))
		synctest.Wait()
		if err := n.echo(t, 2, nil); err == nil {
			t.Error("somebody has answered for member 2")
		}
		for addr, want := range map[string]bool{near: true, far: false} {
			if _, checked := asker.checked.Load(addr); checked != want {
				t.Errorf("%s was checked: %t, want %t", addr, checked, want)
			}
			if _, dialed := asker.dialed.Load(addr); dialed {
				t.Errorf("%s was taken for a member's address", addr)
			}
		}
	})
}
