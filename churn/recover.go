package churn

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
)

// Recovery is what it takes to bring back a grid that has lost its coordinator's
// majority, or more than k members of a group, for good.
//
// Every node logs the map before it acts on it, so the newest map among the
// survivors accounts for all of their copies. A new coordinator starts from that
// map in a new era, with epochs above every seal. It evicts the absent voters,
// and any member that they reach then refuses them.
type Recovery struct {
	// Map is the newest one, with the nodes that answered up and all others down.
	Map            *grid.Map
	NewCoordinator bool
	GiveUp         wire.GiveUp
	Losses         []Loss

	promises []wire.Address
}

// Needed reports whether there is anything to recover.
func (r *Recovery) Needed() bool { return r.NewCoordinator || len(r.GiveUp.Groups) > 0 }

// PlanRecovery asks all nodes what they have, and changes nothing.
func PlanRecovery(ctx context.Context, net *p2pnet.Net, now time.Time) (*Recovery, error) {
	r := &Recovery{}
	for m := (*grid.Map)(nil); m != net.Map() && ctx.Err() == nil; {
		m = net.Map()
		r.survey(ctx, net, m, now)
	}
	m := r.Map
	absent := func(id grid.NodeID) {
		if n := m.Node(id); n.Presence == grid.Down && !slices.Contains(r.GiveUp.Nodes, id) {
			r.GiveUp.Nodes = append(r.GiveUp.Nodes, id)
		}
	}
	if r.NewCoordinator = plan.CouncilOf(m).Spare(m) < 0; r.NewCoordinator {
		for _, id := range slices.Concat(m.Voters, m.Learners) {
			absent(id)
		}
	}
	for _, g := range m.Groups {
		if m.Available(g) {
			continue
		}
		r.GiveUp.Groups = append(r.GiveUp.Groups, g.ID)
		for _, member := range g.Members {
			absent(member.Node)
		}
		if err := r.countLosses(ctx, net, g); err != nil {
			return nil, err
		}
	}
	return r, ctx.Err()
}

// survey finds out who is there, and takes over any newer map.
func (r *Recovery) survey(ctx context.Context, net *p2pnet.Net, m *grid.Map, now time.Time) {
	ctx, cancel := context.WithTimeout(ctx, 2*censusTimeout)
	defer cancel()
	ids := m.Select(func(n *grid.Node) bool { return !n.Gone() })
	inventories, usages, answered := make([]wire.Promises, len(ids)), make([]wire.Usage, len(ids)), make([]bool, len(ids))
	_ = task.Each(ids, func(i int, id grid.NodeID) error {
		answered[i] = net.Probe(ctx, id) && net.Call(ctx, id, &wire.Inventory{}, &inventories[i]) == nil &&
			net.Call(ctx, id, &wire.Report{}, &usages[i]) == nil && net.CatchUpWith(ctx, id) == nil
		return nil
	})
	d := m.Draft()
	r.Map, r.promises = d.Map, nil
	for i, id := range ids {
		presence := grid.Down
		if answered[i] {
			presence = grid.Up
		}
		plan.SetPresence(d.EditNode(id), presence, now)
		d.EditNode(id).Mute = usages[i].Mute
		r.promises = append(r.promises, inventories[i].Copies...)
	}
}

func (r *Recovery) countLosses(ctx context.Context, net *p2pnet.Net, g *grid.Group) error {
	for column := range grid.Position(g.Columns) {
		if slices.ContainsFunc(r.Map.Present(g), func(member grid.Member) bool { return member.Position == column && member.Full }) {
			continue
		}
		s := newSalvager(net, r.Map, g, column)
		if err := s.align(ctx); err != nil {
			return err
		}
		if err := s.run(ctx, func(slot.Rank, []byte) error { return nil }); err != nil {
			return err
		}
		r.Losses = append(r.Losses, s.Loss)
	}
	return nil
}

// FirstMap returns the map with which a node becomes the new coordinator.
func (r *Recovery) FirstMap(self grid.NodeID) (*grid.Update, error) {
	if !r.Map.Node(self).Stores() {
		return nil, errors.New("the new coordinator must be a storing node that is not leaving; run this on one")
	}
	d := r.Map.NextEra()
	h := d.EditHead()
	h.Leader, h.Voters, h.Learners = self, []grid.NodeID{self}, nil
	for _, n := range d.Nodes {
		d.EditNode(n.ID).Mute = false // each era has Raft files of its own
	}
	for _, promise := range r.promises {
		if d.Group(promise.Seat.Group) != nil {
			g := d.EditGroup(promise.Seat.Group)
			g.Attempt = max(g.Attempt, promise.Epoch)
		}
	}
	// An epoch that only lost nodes knew of may still be stamped in an old copy.
	for _, g := range d.Groups {
		d.EditGroup(g.ID).Attempt += eraGap
	}
	giveUp(d, &r.GiveUp)
	return d.Since(0), nil
}

// eraGap is how many epochs a new era skips.
const eraGap = 1 << 10

func (r *reign) giveUp(ctx context.Context, _ grid.NodeID, m *wire.GiveUp) error {
	return r.update(ctx, func(d *grid.Draft) error {
		if slices.ContainsFunc(m.Nodes, d.IsUp) {
			return refuse("the coordinator counts a node as up that did not answer; look at the status, and try again")
		}
		giveUp(d, m)
		return nil
	})
}

func giveUp(d *grid.Draft, m *wire.GiveUp) {
	for _, id := range m.Nodes {
		if n := d.Node(id); n != nil && !n.Gone() {
			remove(d, id, grid.Evicted)
		}
	}
	for _, id := range m.Groups {
		if g := d.Group(id); g != nil && !d.Available(g) {
			d.EditGroup(id).GivenUp = true
		}
	}
}
