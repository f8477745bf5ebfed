package p2pnet

import (
	"context"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// A node's map follows the coordinator's in three ways. A push is acknowledged,
// and is what the bound on forwards rests on. Every frame names its sender's
// revision, and a receiver that is behind fetches the difference. Gossip only
// makes both rarer.

const (
	// fetchTimeout bounds the fetching of a map.
	fetchTimeout = 2 * time.Second
	// askInterval is the least time between two rounds of asking around.
	askInterval = 25 * time.Millisecond
)

// Map returns this node's image.
func (n *Net) Map() *grid.Map { return n.view.Map() }

// View returns the holder of this node's image.
func (n *Net) View() *grid.View { return n.view }

// noteRevision starts a fetch if a peer's map is newer than any on its way.
func (n *Net) noteRevision(p *peer, rev grid.Revision) {
	for known := p.rev.Load(); known < uint64(rev) && !p.rev.CompareAndSwap(known, uint64(rev)); {
		known = p.rev.Load()
	}
	if rev <= n.Map().Rev {
		return
	}
	if coming := n.fetching.Load(); uint64(rev) > coming && n.fetching.CompareAndSwap(coming, uint64(rev)) {
		n.fetch(p.id, func() { n.fetching.CompareAndSwap(uint64(rev), 0) })
	}
}

func (n *Net) fetch(from grid.NodeID, ended func()) {
	n.Go(from, &wire.FetchMap{Since: n.Map().Rev}, fetchTimeout, func(reply []byte, err error) {
		var u grid.Update
		if err == nil && codec.Decode(reply, &u) == nil {
			n.view.Install(&u)
		}
		ended()
	})
}

func (n *Net) serveFetchMap(in Incoming) {
	if m := new(wire.FetchMap); in.Decode(m) {
		in.Reply(n.Map().Since(m.Since))
	}
}

// catchUp returns once the map has reached a revision that a member has.
func (n *Net) catchUp(ctx context.Context, from grid.NodeID, rev grid.Revision) error {
	ended := make(chan struct{})
	for asked := false; ; asked = true {
		m, replaced := n.view.Watch()
		if m.Rev >= rev {
			return nil
		}
		if !asked {
			n.fetch(from, func() { close(ended) })
		}
		select {
		case <-replaced:
			continue
		case <-ended:
		case <-ctx.Done():
		}
		if n.Map().Rev < rev {
			return wire.Errorf(wire.Busy, "%s could not fetch the newest map", m.Name(n.Self()))
		}
	}
}

// CatchUpWith returns once the map is as new as any that a member has told of.
func (n *Net) CatchUpWith(ctx context.Context, id grid.NodeID) error {
	return n.catchUp(ctx, id, grid.Revision(n.peer(id).rev.Load()))
}

// AskAround fetches the maps of a few members in the background, unless it has
// just done so. It is for callers whose map has sent them astray.
func (n *Net) AskAround() {
	if n.asking.Allow() {
		for _, id := range n.informants() {
			n.fetch(id, func() {})
		}
	}
}

// informants picks members that are likely to have news, and some that are not
// voters in this map, in case it is very old.
func (n *Net) informants() []grid.NodeID {
	m := n.Map()
	voters := n.pickOthers(helpers, func(node *grid.Node) bool { return !node.Gone() && slices.Contains(m.Voters, node.ID) })
	return append(voters, n.pickHelpers(1, func(node *grid.Node) bool { return !node.Gone() && !slices.Contains(voters, node.ID) })...)
}

// refresh is AskAround that waits for the answers, or for a given revision.
func (n *Net) refresh(ctx context.Context, rev grid.Revision) {
	_ = task.Each(n.informants(), func(_ int, id grid.NodeID) error { return n.catchUp(ctx, id, rev) })
}

// Push returns once a member has a map as new as this node's.
func (n *Net) Push(ctx context.Context, to grid.NodeID) error {
	m, known := n.Map(), grid.Revision(n.peer(to).rev.Load())
	if to == n.Self() {
		return nil
	}
	return n.Call(ctx, to, &wire.Push{Update: *m.Since(min(known, m.Rev))}, nil)
}

func (n *Net) servePush(in Incoming) {
	var m wire.Push
	switch {
	case !in.Decode(&m):
	case n.view.Install(&m.Update):
		in.Reply(&wire.None{})
	default:
		n.Defer(in, func(context.Context) (codec.Value, error) { return nil, nil })
	}
}

// Gossip spreads an update among all members, with no promise.
func (n *Net) Gossip(u *grid.Update) { n.network.Publish(codec.Append(nil, u)) }

func (n *Net) hearGossip(author grid.NodeID, data []byte) {
	var u grid.Update
	if codec.Decode(data, &u) == nil && !n.view.Install(&u) {
		n.noteRevision(n.peer(author), u.Head.Rev)
	}
}
