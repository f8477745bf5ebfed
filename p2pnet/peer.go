package p2pnet

import (
	"maps"
	"slices"
	"sync/atomic"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
)

// peer is what is known of another member, or of this node as its own callee.
type peer struct {
	id    grid.NodeID
	rev   atomic.Uint64               // the newest revision that it has told of
	heard [platform.Lanes]atomic.Bool // since the last tick
	links [platform.Lanes]atomic.Pointer[link]
	// via, unless zero, is the member that relays calls to the peer.
	via          atomic.Uint32
	searching    atomic.Bool // for such a member
	otherVersion atomic.Pointer[platform.VersionError]
	watched      atomic.Bool
	met          atomic.Bool // it has talked to this run
	lead         atomic.Pointer[lead]
	checking     atomic.Bool // a claim about its address

	quiet  int           // ticks; the ticker's alone
	downAt grid.Revision // the map watcher's alone
}

func (n *Net) peer(id grid.NodeID) *peer {
	n.mu.RLock()
	p := n.peers[id]
	n.mu.RUnlock()
	if p != nil {
		return p
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if p = n.peers[id]; p == nil {
		p = &peer{id: id}
		n.peers[id] = p
	}
	return p
}

func (n *Net) allPeers() []*peer {
	n.mu.RLock()
	defer n.mu.RUnlock()
	return slices.Collect(maps.Values(n.peers))
}

// inTouch reports whether the peer has talked on the link that carries its calls.
func (p *peer) inTouch() bool {
	l := p.links[platform.CallLane].Load()
	return l != nil && l.proven.Load()
}
