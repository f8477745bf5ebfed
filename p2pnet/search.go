package p2pnet

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// A node searches for members when it has cause to: it has woken or moved, or
// finds no coordinator. A node at rest spends nothing on that.

const (
	// searchTicks pass between two rounds of a search, each of which tries up to
	// searchWidth members that are out of touch. A node that has others to ask, or
	// is where the others look for it, tries only narrowWidth. Otherwise every
	// election and every power cut would connect all to all.
	searchTicks = 10
	searchWidth = 16
	narrowWidth = 1
	// peerTicks pass between two calls on the peers while a member is absent. It may
	// be back there, with no idea where the others have gone.
	peerTicks = 150
	// minSleep is the gap between two ticks from which the machine has slept.
	minSleep = 5 * time.Second
	// A search that goes on asks the LAN announceBurst times, and then once in
	// announcePause. Whoever starts or moves meanwhile speaks up unasked.
	announceBurst = 4
	announcePause = 15 * time.Second
)

// search is what asks runSearch for work, and what that keeps between rounds.
type search struct {
	peers  []string // constant after Start
	wanted atomic.Bool
	claims chan claim // until Start

	changed, round task.Signal

	announcing *rate.Limiter
	next       int         // rotates the members that a round tries
	calling    atomic.Bool // on the peers
}

func newSearch() search {
	return search{
		claims: make(chan claim, maxClaims), changed: task.NewSignal(), round: task.NewSignal(),
		announcing: rate.NewLimiter(rate.Every(announcePause), announceBurst),
	}
}

// place is where this node listens, and where it last stopped listening.
type place struct{ addrs, lost []string }

// readAddrs reports whether this node has moved.
func (n *Net) readAddrs() bool {
	was, addrs := n.place.Load(), n.network.Addrs()
	lost := without(slices.Concat(was.addrs, was.lost), addrs)
	now := &place{addrs: addrs[:min(len(addrs), wire.MaxAddrs)], lost: lost[:min(len(lost), wire.MaxAddrs)]}
	n.place.Store(now)
	return !slices.Equal(was.addrs, now.addrs)
}

// displaced reports whether the map has other addresses for this node.
func (n *Net) displaced() bool { return !slices.Equal(n.Addrs(), n.Map().Node(n.Self()).Addrs) }

// Changed implements platform.Watcher.
func (l listener) Changed() { l.search.changed.Raise() }

// FindMembers looks for members that are not where the map says, soon and in the
// background. A caller that stays in need calls it again.
func (n *Net) FindMembers() { n.search.wanted.Store(true) }

// alarm is what the ticker keeps in order to notice a cause to search.
type alarm struct {
	last    time.Time
	rounded int64 // the tick of the last round
}

// slept reports whether time has leapt since the last call. The monotonic clock
// stands still in a sleep on most systems, so the wall clock counts too. If that
// was only set, a search does no harm.
func (a *alarm) slept(now time.Time) bool {
	gap := max(now.Sub(a.last), now.Round(0).Sub(a.last.Round(0)))
	a.last = now
	return gap >= minSleep
}

func (n *Net) tickSearch(a *alarm, now int64) {
	s := &n.search
	if a.slept(time.Now()) {
		s.changed.Raise()
	}
	if (a.rounded == 0 || now-a.rounded >= searchTicks) && s.wanted.Swap(false) {
		a.rounded = now
		s.round.Raise()
	}
	absent := func(node *grid.Node) bool { return !node.Gone() && node.Presence != grid.Up }
	if now%peerTicks == 0 && slices.ContainsFunc(n.Map().Nodes, absent) {
		n.callOnPeers()
	}
}

func (n *Net) runSearch(ctx context.Context) {
	s := &n.search
	n.network.Announce(uint64(n.Map().Grid))
	n.callOnPeers()
	if n.displaced() {
		n.FindMembers()
	}
	for {
		select {
		case <-s.changed:
			n.reconnect()
		case <-s.round:
			n.searchRound()
		case <-ctx.Done():
			return
		}
	}
}

func (n *Net) searchRound() {
	if n.search.announcing.Allow() {
		n.network.Announce(uint64(n.Map().Grid))
	}
	width, informants := searchWidth, n.pickOthers(helpers, func(node *grid.Node) bool { return n.peer(node.ID).inTouch() })
	for _, id := range informants {
		n.swap(id, nil)
	}
	if len(informants) == helpers || !n.displaced() {
		width = narrowWidth
	}
	n.seek(width)
}

// reconnect calls the members that this node has dealt with, after a sleep or a
// change of network. That replaces dead links, tells the members where this node
// is, and brings the newest map.
func (n *Net) reconnect() {
	if n.readAddrs() {
		n.log.Info("this machine's addresses have changed", "addresses", n.Addrs())
		n.events.Moved()
	}
	m := n.Map()
	n.network.Announce(uint64(m.Grid))
	for _, p := range n.allPeers() {
		if p.id != n.Self() && m.IsUp(p.id) && (p.met.Load() || p.id == m.Leader) {
			// The first try may only find that its link is dead.
			n.swap(p.id, func() { n.swap(p.id, n.FindMembers) })
		}
	}
}

// seek tries some of the members that are out of touch, and the peers.
func (n *Net) seek(width int) {
	m, s := n.Map(), &n.search
	missing := m.Select(func(node *grid.Node) bool { return node.ID != n.Self() && !node.Gone() && !n.peer(node.ID).inTouch() })
	for range min(len(missing), width) {
		s.next = (s.next + 1) % len(missing)
		node := m.Node(missing[s.next])
		n.swap(node.ID, func() {
			// A DHCP server that has lost its leases deals the same addresses out anew.
			if len(node.Addrs) > 0 && n.displaced() {
				n.tasks.Go(func(ctx context.Context) { n.callOn(ctx, node.Addrs[0]) })
			}
		})
	}
	if len(missing) > 0 {
		n.callOnPeers()
	}
}
