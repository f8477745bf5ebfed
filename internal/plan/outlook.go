package plan

import (
	"cmp"
	"slices"

	"github.com/lhgrid/lhgrid/internal/grid"
)

// maxSteps bounds Settle. Seating, parting and shedding each take a step or two.
const maxSteps = 16

// Open records a line-up as a group's open epoch. The members are the line-up's,
// as they described themselves.
func Open(d *grid.Draft, l Lineup, epoch grid.Epoch, members []grid.Member) {
	g := d.EditGroup(l.Group)
	for _, old := range g.Members {
		if (!old.Lost || l.Salvages) && !slices.Contains(g.Former, old.Copy) {
			g.Former = append(g.Former, old.Copy)
		}
	}
	slices.SortStableFunc(members, func(a, b grid.Member) int { return cmp.Compare(a.Position, b.Position) })
	g.Epoch, g.Attempt, g.Columns, g.Parity, g.Members = epoch, epoch, l.Columns, l.Parity, members
	g.GivenUp, g.Salvaging = l.Salvages, l.Salvages
	g.Former = slices.DeleteFunc(Former(d.Map, g), func(c grid.Copy) bool { return slices.Contains(l.Forget, c) })
}

// Former returns the former copies of a group that are still worth keeping.
//
// Invariant: a copy is given up only when its position is recorded as full, it
// is a member again, its position is not needed, or its node is gone.
func Former(m *grid.Map, g *grid.Group) []grid.Copy {
	return slices.DeleteFunc(slices.Clone(g.Former), func(c grid.Copy) bool {
		return m.Node(c.Node).Gone() || !needs(g.Columns, c.Position) || slices.ContainsFunc(g.Members, func(member grid.Member) bool {
			return member.Copy == c || member.Position == c.Position && member.Full
		})
	})
}

// Settle returns the map as it will be when all work that bears on the tolerance
// is done, if no node comes or goes meanwhile.
func Settle(m *grid.Map) *grid.Map {
	if Shrinking(m) && m.Tolerance() >= 0 {
		d := m.Draft()
		d.File, d.Phase, m = maxBuckets(m), grid.Steady, d.Map
	}
	for range maxSteps {
		d, o := m.Draft(), newOverview(m)
		lineups := o.needed()
		if len(lineups) == 0 {
			lineups = o.raiseParity()
		}
		for _, l := range lineups {
			members := slices.Clone(l.Keep)
			for _, c := range l.Add {
				members = append(members, grid.Member{Copy: c})
			}
			Open(d, l, m.Group(l.Group).Attempt+1, members)
		}
		for _, g := range d.Groups {
			if d.Available(g) {
				finish(d, g)
			}
		}
		if !d.Changed() {
			break
		}
		m = d.Map
	}
	return m
}

// finish lets all of a group's members end their filling.
func finish(d *grid.Draft, g *grid.Group) {
	for i, member := range g.Members {
		if incarnation := d.Node(member.Node).Incarnation; !member.Full || member.Incarnation < incarnation {
			g = d.EditGroup(g.ID)
			g.Members[i].Full, g.Members[i].Incarnation = true, incarnation
			g.Former = Former(d.Map, g)
		}
	}
}

// MayWait reports whether a filling copy stands in for a node that may well come
// back, in a group that can afford to wait for it.
func MayWait(m *grid.Map, g *grid.Group, c grid.Copy) bool {
	returning := func(f grid.Copy) bool {
		return f.Position == c.Position && m.Node(f.Node).Stores() && (!m.IsUp(f.Node) || !g.Includes(f.Node))
	}
	awaited := slices.ContainsFunc(g.Former, returning) ||
		slices.ContainsFunc(g.Members, func(other grid.Member) bool { return other.Position == c.Position && other.Copy != c })
	leaving := slices.ContainsFunc(g.Members, func(member grid.Member) bool { return !m.Node(member.Node).Stores() })
	return !g.Salvaging && g.Holder(c.Position) == c.Node && awaited && !leaving && affordsWait(m, g)
}

// affordsWait lets a group wait down to its last spare for reboots that overlap.
// With more than k steady nodes absent it is rather the evening, when fills that
// begin so late end too late, and then a group waits for one member only.
func affordsWait(m *grid.Map, g *grid.Group) bool {
	absent := func(n *grid.Node) bool { return n.Stores() && n.Presence != grid.Up && !n.Unsteady }
	tolerance := grid.Tolerance(m.Present(g), g.Columns)
	return tolerance > 0 && (tolerance >= g.Parity-1 || len(m.Select(absent)) <= g.Parity)
}

// Awaits reports whether a group has an absent member that nobody has given up.
func Awaits(m *grid.Map, g *grid.Group) bool {
	return slices.ContainsFunc(g.Members, func(member grid.Member) bool { return !m.IsUp(member.Node) && !m.Node(member.Node).Gone() })
}
