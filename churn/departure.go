package churn

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/internal/stripe"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// This file has the two ways out of a grid for good: leaving, and eviction.

func (r *reign) leave(ctx context.Context, from grid.NodeID, m *wire.Leave) error {
	return r.update(ctx, func(d *grid.Draft) error {
		n := d.Node(from)
		switch {
		case n == nil:
			return errNotLeader()
		case n.Gone():
		case !n.Leaving:
			if err := mayLeave(d.Map, from, m); err != nil {
				return err
			}
			d.EditNode(from).Leaving = true
		case m.Depart && HandedOver(d.Map, from):
			r.log.Debug("recording that a node has left", "node", n.Name)
			remove(d, from, grid.Left)
		}
		return nil
	})
}

// mayLeave compares the grid that will be with the one that would be without a node.
func mayLeave(m *grid.Map, id grid.NodeID, request *wire.Leave) error {
	without := m.Draft()
	without.EditNode(id).Leaving = true
	if err := LeaveObstacle(without.Map, id); err != nil {
		return refuse("data would be lost, since %v; start or join other nodes first, or use \"lhgrid stop\", which keeps the data here", err)
	}
	switch spare := stripe.Spare(without.Map); {
	case !request.Segments:
	case spare < 0:
		return refuse("one node would be left with striped values, which no single node may hold; join another node first, or delete them")
	case spare < stripe.Spare(m) && spare < plan.Parity(without.Map) && !request.Force:
		return refuse("%d storing nodes are too few to scatter the striped values, whose tolerance would drop to %d; join another node first, or leave with --force",
			stripe.Storing(without.Map), spare)
	}
	before, after := plan.Settle(m).Tolerance(), plan.Settle(without.Map).Tolerance()
	if after < before && !request.Force {
		return refuse("the tolerance would drop from %d to %d; join another node first, or leave with --force", before, after)
	}
	return nil
}

// LeaveObstacle names what keeps a leaving node from handing everything over, if anything does.
func LeaveObstacle(m *grid.Map, id grid.NodeID) error {
	switch g := neededBy(m, id); {
	case g != nil:
		return fmt.Errorf("group %d is unavailable, and needs this node until its absent nodes are back", g.ID)
	case m.Tolerance() < 0 && m.Node(id).Leaving && plan.Shrinking(m):
		return errors.New("the file must merge first, and a group is unavailable")
	case len(m.Hosts()) == 0:
		return errors.New("no other storing node is up")
	case plan.CouncilOf(m).Spare(m) < 0:
		return errors.New("most of the coordinator's voters are away")
	}
	return nil
}

// neededBy returns an unavailable group in which a node has a copy, or nil.
func neededBy(m *grid.Map, id grid.NodeID) *grid.Group {
	for _, g := range m.Groups {
		if !m.Available(g) && (g.Includes(id) || slices.ContainsFunc(g.Former, func(c grid.Copy) bool { return c.Node == id })) {
			return g
		}
	}
	return nil
}

// HandedOver reports whether a node has no bucket and no vote any more.
func HandedOver(m *grid.Map, id grid.NodeID) bool {
	return !m.IsServer(id) && !slices.Contains(m.Voters, id) && !slices.Contains(m.Learners, id)
}

func remove(d *grid.Draft, id grid.NodeID, how grid.Presence) {
	n := d.EditNode(id)
	n.Presence, n.Addrs = how, nil
	for _, g := range d.Groups {
		if former := plan.Former(d.Map, g); len(former) < len(g.Former) {
			d.EditGroup(g.ID).Former = former
		}
	}
}

func (r *reign) evict(ctx context.Context, from grid.NodeID, m *wire.Evict) error {
	return r.update(ctx, func(d *grid.Draft) error {
		n := d.Node(m.Node)
		if n == nil || n.Gone() {
			return nil
		}
		if err := mayEvict(d.Map, n); err != nil {
			return err
		}
		r.log.Debug("recording that a node was evicted", "node", n.Name, "by", d.Name(from))
		remove(d, n.ID, grid.Evicted)
		return nil
	})
}

func mayEvict(m *grid.Map, n *grid.Node) error {
	without := m.Draft()
	without.EditNode(n.ID).Presence = grid.Evicted
	for _, g := range m.Groups {
		rest := slices.DeleteFunc(slices.Clone(g.Members), func(member grid.Member) bool {
			return member.Lost || without.Node(member.Node).Gone()
		})
		if g.Includes(n.ID) && grid.Spare(rest, g.Columns) < 0 {
			return refuse("group %d cannot be decoded without %s, so its data would be lost; bring that node back, or see \"lhgrid recover\"", g.ID, n.Name)
		}
	}
	if plan.CouncilOf(m).Spare(without.Map) < 0 {
		return refuse("the coordinator would lose its majority without %s; run \"lhgrid leave\" there, or bring the absent voters back", n.Name)
	}
	return nil
}
