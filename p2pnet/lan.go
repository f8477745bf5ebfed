package p2pnet

import (
	"context"
	"iter"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
)

const (
	// claimPause passes between two checks of the LAN's claims about one member.
	claimPause = time.Second
	// browseTime is how long a node that wants to join listens to the LAN, and
	// maxClaims how many claims may wait for it.
	browseTime = 2 * time.Second
	maxClaims  = 256
)

// claim is what the LAN says.
type claim struct {
	peer platform.PeerID
	addr string
}

// Heard implements platform.Watcher.
func (l listener) Heard(peer platform.PeerID, addr string) {
	if l.self.Load() == 0 {
		select {
		case l.search.claims <- claim{peer, addr}:
		default:
		}
		return
	}
	node := l.member(peer)
	if node == nil || node.ID == l.Self() {
		return
	}
	if p := l.peer(node.ID); !p.inTouch() && !slices.Contains(p.addrs(node), addr) && p.checking.CompareAndSwap(false, true) {
		l.tasks.Go(func(ctx context.Context) {
			defer p.checking.Store(false)
			l.callOn(ctx, addr) // the member's own word then replaces the claim, which may be a forwarder's
			task.Sleep(ctx, claimPause)
		})
	}
}

// Browse yields, for a little while, the peers that claim on the LAN to be of a
// grid, with their HOST:PORT. It is for a Net that has not started.
func (n *Net) Browse(ctx context.Context, id grid.ID) iter.Seq2[platform.PeerID, string] {
	return func(yield func(platform.PeerID, string) bool) {
		if !n.network.Announce(uint64(id)) {
			return
		}
		ctx, cancel := context.WithTimeout(ctx, browseTime)
		defer cancel()
		for {
			select {
			case c := <-n.search.claims:
				if !yield(c.peer, c.addr) {
					return
				}
			case <-ctx.Done():
				return
			}
		}
	}
}
