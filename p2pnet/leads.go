package p2pnet

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// Only the coordinator writes addresses into the map, and there is none until the
// voters have found each other. So members also pass addresses on by themselves.
// What a member says is believed. What anybody else says is checked first, by a
// call to the address.

// identifyTimeout bounds the wait for whoever may be at an address.
const identifyTimeout = 3 * time.Second

// lead is where a member is, if not where the map says.
type lead struct {
	addrs []string
	// amends is the member's entry at the time. The lead is void once the member
	// has told the coordinator anything else.
	amends *grid.Node
}

// newest returns the addresses last heard for a peer, whose entry is node.
func (p *peer) newest(node *grid.Node) []string {
	if l := p.lead.Load(); l != nil && l.amends.Incarnation == node.Incarnation && slices.Equal(l.amends.Addrs, node.Addrs) {
		return l.addrs
	}
	return node.Addrs
}

// addrs returns the addresses to dial. A lead never displaces the map's.
func (p *peer) addrs(node *grid.Node) []string {
	return slices.Concat(node.Addrs, without(p.newest(node), node.Addrs))
}

func without(addrs, unwanted []string) []string {
	return slices.DeleteFunc(slices.Clone(addrs), func(addr string) bool { return slices.Contains(unwanted, addr) })
}

// follow notes where a member is, and ends the dials that look for it elsewhere.
func (n *Net) follow(node *grid.Node, addrs []string) {
	p := n.peer(node.ID)
	news := len(without(addrs, p.addrs(node))) > 0
	p.lead.Store(&lead{addrs: addrs, amends: node})
	for lane := range p.links {
		if l := p.links[lane].Load(); news && l != nil && l.dialling() {
			l.fail(errors.New("it has a new address"), abandoned)
		}
	}
}

// whereabouts returns what this node can vouch for.
func (n *Net) whereabouts() *wire.Meet {
	m, here := n.Map(), n.place.Load()
	meet := &wire.Meet{Sightings: []wire.Sighting{{Node: n.Self(), Addrs: here.addrs}}, Lost: here.lost}
	for _, p := range n.allPeers() {
		if node := m.Node(p.id); node != nil && p.id != n.Self() && p.inTouch() {
			meet.Sightings = append(meet.Sightings, wire.Sighting{Node: p.id, Addrs: p.newest(node)})
		}
	}
	return meet
}

// swap exchanges whereabouts with a member, and calls failed, unless that is nil,
// if it does not answer.
func (n *Net) swap(id grid.NodeID, failed func()) {
	n.direct(n.peer(id), platform.CallLane, n.whereabouts(), CallTimeout, func(reply []byte, err error) {
		if m := new(wire.Meet); err == nil && codec.Decode(reply, m) == nil {
			n.learn(id, m)
		} else if failed != nil {
			failed()
		}
	})
}

func (n *Net) serveMeet(in Incoming) {
	if m := new(wire.Meet); in.Decode(m) {
		n.learn(in.From, m)
		in.Reply(n.whereabouts())
	}
}

func (n *Net) learn(from grid.NodeID, meet *wire.Meet) {
	m := n.Map()
	for _, s := range meet.Sightings {
		switch node := m.Node(s.Node); {
		case node == nil || node.Gone() || node.ID == n.Self():
		case node.ID == from:
			n.follow(node, s.Addrs)
			n.network.HangUp(node.Peer, meet.Lost)
		case !slices.Equal(s.Addrs, node.Addrs) && !n.peer(node.ID).inTouch():
			n.follow(node, s.Addrs)
		}
	}
}

// Identify returns who listens on HOST:PORT.
func (n *Net) Identify(ctx context.Context, addr string) (platform.Identity, error) {
	ctx, cancel := context.WithTimeout(ctx, identifyTimeout)
	defer cancel()
	return n.network.Identify(ctx, addr)
}

// visit finds out who listens on an address. It follows and returns any other
// member, and returns the ID of a peer that the map does not list.
func (n *Net) visit(ctx context.Context, addr string) (member grid.NodeID, unlisted platform.PeerID) {
	who, err := n.Identify(ctx, addr)
	switch node := n.Map().NodeOf(who.Peer); {
	case err != nil:
	case node == nil:
		unlisted = who.Peer
	case !node.Gone() && node.ID != n.Self():
		if member = node.ID; !slices.Contains(n.peer(member).addrs(node), addr) {
			n.follow(node, []string{addr})
		}
	}
	return member, unlisted
}
