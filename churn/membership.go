package churn

import (
	"context"
	"crypto/subtle"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// maxJoins bounds the nodes that a grid admits in all its life. One that is gone stays
// in the map, which keeps its peer ID out, and the whole map must fit in a frame.
const maxJoins = 1 << 16

func refuse(format string, args ...any) error { return wire.Errorf(wire.Refused, format, args...) }

// serveAdmit lets a stranger in. On the member that the stranger called, it
// finds the leader.
func (c *Coordinator) serveAdmit(ctx context.Context, _ grid.NodeID, m *wire.Admit) (codec.Value, error) {
	if r := c.reign.Load(); r != nil {
		return nil, r.update(ctx, func(d *grid.Draft) error { return admit(d, m, c.clock.Now()) })
	}
	if m.Passed {
		return nil, errNotLeader()
	}
	m.Passed = true
	return nil, Ask(ctx, c.net, m)
}

func admit(d *grid.Draft, m *wire.Admit, now time.Time) error {
	digest := InviteDigest(m.Join.Secret)
	at := slices.IndexFunc(d.Invites, func(i grid.Invite) bool { return subtle.ConstantTimeCompare(i.Digest, digest) == 1 })
	switch known := d.NodeOf(m.Peer); {
	case at < 0 || d.Invites[at].Expires <= now.Unix():
		return refuse("the invite has expired, or is not one of this grid's; get a new one with \"lhgrid invite\"")
	case known == nil && len(d.Nodes) >= maxJoins:
		return refuse("%d nodes have joined this grid in its life, which is the most; export its records, and import them into a new grid", len(d.Nodes))
	case known == nil:
		// The node is away until it serves, and says hello.
		n := d.AddNode(grid.Node{Peer: m.Peer})
		describe(d, n, &m.Join.Hello, now)
		n.Incarnation = 0
		plan.SetPresence(n, grid.Away, now)
	case known.Gone():
		return refuse("this node has left the grid or was evicted")
	}
	return nil
}

// describe records what a node says of itself.
func describe(d *grid.Draft, n *grid.Node, h *wire.Hello, now time.Time) {
	plan.SetPresence(n, grid.Up, now)
	n.Incarnation, n.Addrs, n.NoStore, n.Disk, n.Mute = h.Incarnation, h.Addrs, h.NoStore, h.Disk, h.Mute
	plan.SetShort(n, h.Short, now)
	if goesBy(n.Name, h.Name) {
		return
	}
	name := h.Name
	for i := 2; d.NodeNamed(name) != nil; i++ {
		name = fmt.Sprintf("%s-%d", h.Name, i)
	}
	n.Name = name
}

// goesBy reports whether a name is the wanted one, perhaps with the number that
// makes it unique.
func goesBy(name, wanted string) bool {
	number, ok := strings.CutPrefix(name, wanted+"-")
	return name == wanted || ok && number != "" && strings.Trim(number, "0123456789") == ""
}

// described reports whether the map agrees with what a node says of itself.
func described(m *grid.Map, n *grid.Node, h *wire.Hello) bool {
	if h.Stuck && n.Presence != grid.Up {
		return neededBy(m, n.ID) == nil // before it can write, its copies can only be read
	}
	return n.Presence == grid.Up && !h.Stuck && n.Short == h.Short && n.Incarnation == h.Incarnation && n.NoStore == h.NoStore && n.Disk == h.Disk && n.Mute == h.Mute &&
		slices.Equal(n.Addrs, h.Addrs) && goesBy(n.Name, h.Name)
}

func (r *reign) hello(ctx context.Context, from grid.NodeID, m *wire.Hello) error {
	if n := r.net.Map().Node(from); n != nil && n.Presence != grid.Away && n.Incarnation != m.Incarnation {
		if err := r.net.RefuseCopy(ctx, n, m); err != nil {
			return err
		}
	}
	// A call that got through one way, or long ago, proves nothing.
	if !r.net.Probe(ctx, from) {
		return fmt.Errorf("%s does not answer", r.net.Map().Name(from))
	}
	return r.update(ctx, func(d *grid.Draft) error {
		switch n := d.Node(from); {
		case n == nil:
			return errNotLeader()
		case n.Gone(), described(d.Map, n, m), n.Presence == grid.Away && m.Incarnation == n.Incarnation:
		case m.Incarnation != n.Incarnation && m.Incarnation.Starts() <= n.Incarnation.Starts():
			return refuse("the grid has seen a later start of this node, so its folder is an old copy; evict it, and join from an empty folder")
		case m.Stuck && m.Incarnation == n.Incarnation && n.Presence == grid.Up:
			standAside(d, n, r.clock.Now())
		default:
			if n.Incarnation == 0 {
				r.log.Debug("recording that a node has joined", "node", n.Name)
			} else if n.Presence != grid.Up {
				r.log.Debug("recording that a node is back", "node", n.Name)
			}
			describe(d, d.EditNode(from), m, r.clock.Now())
		}
		return nil
	})
}

// standAside records a node that cannot write as down, so that its groups go on with
// stand-ins. Where they could not, it stays: it still answers plain searches.
func standAside(d *grid.Draft, n *grid.Node, now time.Time) {
	if !n.Short {
		plan.SetShort(d.EditNode(n.ID), true, now)
	}
	without := d.Draft()
	without.EditNode(n.ID).Presence = grid.Down
	if neededBy(without.Map, n.ID) == nil && plan.CouncilOf(d.Map).Spare(without.Map) >= 0 {
		plan.SetPresence(d.EditNode(n.ID), grid.Down, now)
	}
}

func (r *reign) absence(ctx context.Context, from grid.NodeID, m *wire.Absence) error {
	return r.update(ctx, func(d *grid.Draft) error {
		// A run that has not said hello may be a copy's.
		if n := d.Node(from); n != nil && n.Presence == grid.Up && n.Incarnation == m.Incarnation {
			plan.SetPresence(d.EditNode(from), grid.Away, r.clock.Now())
		}
		return nil
	})
}

func (r *reign) suspect(ctx context.Context, _ grid.NodeID, m *wire.Suspect) error {
	return r.checkOn(ctx, m.Node)
}

// checkOn records a node as down if it answers neither directly nor through
// others. Being wrong costs an epoch, never data.
func (r *reign) checkOn(ctx context.Context, id grid.NodeID) error {
	before := r.net.Map().Node(id)
	if before == nil || before.Presence != grid.Up || id == r.net.Self() || r.net.Probe(ctx, id) || ctx.Err() != nil {
		return nil
	}
	return r.update(ctx, func(d *grid.Draft) error {
		if n := d.Node(id); n != nil && n.Rev == before.Rev {
			r.log.Debug("recording that a node is down", "node", n.Name)
			plan.SetPresence(d.EditNode(id), grid.Down, r.clock.Now())
		}
		return nil
	})
}
