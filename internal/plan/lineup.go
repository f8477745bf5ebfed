// Package plan decides who should hold what. All of it is pure functions of the
// grid's map, so any node can tell what the coordinator will do next.
package plan

import (
	"slices"

	"github.com/lhgrid/lhgrid/internal/grid"
)

// Lineup is the next epoch of one group.
type Lineup struct {
	Group           grid.GroupID
	Columns, Parity int
	// Keep are members that go on, and Add copies that join them.
	Keep []grid.Member
	Add  []grid.Copy
	// Forget are copies on nodes that are up, at positions that the group does without.
	Forget []grid.Copy
	// Salvages is set for an epoch in which lost columns fill with what is left.
	Salvages bool
}

// Lineups returns the groups that need a new epoch and can have one or, while the
// grid has nothing else to do, a few that would be better off with one.
func Lineups(m *grid.Map) []Lineup {
	o := newOverview(m)
	if needed := o.needed(); len(needed) > 0 || !quiet(m) {
		return needed
	}
	if rising := o.raiseParity(); len(rising) > 0 {
		return rising[:1]
	}
	return o.rebalance()
}

// overview is what the plans of all groups share.
type overview struct {
	m     *grid.Map
	hosts []grid.NodeID
	k     int
	// loads is each node's share of the file, by ID. It includes the copies that
	// are planned so far, so that they spread out.
	loads     []float64
	shrinking bool
}

func newOverview(m *grid.Map) *overview {
	return &overview{m: m, hosts: m.Hosts(), k: Parity(m), loads: Loads(m), shrinking: Shrinking(m)}
}

func (o *overview) needed() (lineups []Lineup) {
	for _, g := range o.m.Groups {
		k := min(g.Parity, o.k)
		if g.Columns == 0 {
			k = o.k
		}
		if o.complete(g, k) {
			continue
		}
		if p := o.planner(g, k); p.plan() && p.differs() {
			lineups = append(lineups, p.Lineup)
		}
	}
	return lineups
}

// complete reports whether a group has each of its buckets once, full, and on a
// running host of its own. No plan would change such a group, and most are such.
func (o *overview) complete(g *grid.Group, k int) bool {
	if g.Attempt != g.Epoch || g.Salvaging || len(g.Former) > 0 ||
		g.Columns == 0 || g.Columns != columnsOf(o.m, g.ID) || g.Parity != k || len(g.Members) != g.Columns+k {
		return false
	}
	for i, member := range g.Members {
		position, n := grid.Position(i), o.m.Node(member.Node)
		if i >= g.Columns {
			position = grid.ParityPosition(i - g.Columns)
		}
		if member.Position != position || !member.Full || member.Lost ||
			n.Presence != grid.Up || !n.Stores() || member.Incarnation < n.Incarnation ||
			slices.ContainsFunc(g.Members[:i], func(other grid.Member) bool { return other.Node == n.ID }) {
			return false
		}
	}
	return true
}

// raiseParity returns a line-up for each group whose k is below the file's.
func (o *overview) raiseParity() (lineups []Lineup) {
	for _, g := range o.m.Groups {
		if g.Columns > 0 && g.Parity < o.k {
			if p := o.planner(g, o.k); p.plan() {
				lineups = append(lineups, p.Lineup)
			}
		}
	}
	return lineups
}

// columnsOf returns the columns that a group needs, with any that is being
// filled by a split or zeroed after a merge.
func columnsOf(m *grid.Map, id grid.GroupID) int {
	buckets := int(m.File)
	if m.Phase == grid.Splitting || m.Phase == grid.Clearing {
		buckets++
	}
	return min(max(buckets-int(id)*m.Settings.GroupSize, 0), m.Settings.GroupSize)
}

// planner works out the line-up of one group.
type planner struct {
	Lineup
	*overview
	g *grid.Group
}

func (o *overview) planner(g *grid.Group, k int) *planner {
	l := Lineup{Group: g.ID, Columns: columnsOf(o.m, g.ID), Parity: k}
	l.Keep = slices.DeleteFunc(o.m.Present(g), func(member grid.Member) bool { return !needs(l.Columns, member.Position) })
	return &planner{Lineup: l, overview: o, g: g}
}

// needs reports whether a group of so many columns has a use for a position.
func needs(columns int, position grid.Position) bool {
	return int(position) < columns || columns > 0 && position.IsParity()
}

// plan reports false if the group can have no new epoch now.
func (p *planner) plan() bool {
	p.endHandOvers(false)
	switch {
	case p.g.GivenUp && !p.m.Available(p.g):
		return p.salvage()
	case !p.m.Available(p.g) || !p.seatColumns():
		return false
	}
	p.seatParities()
	p.welcomeBack()
	p.part()
	p.endHandOvers(p.atRest()) // until then, those that fill may make up for the cost
	p.shed()
	for _, c := range p.g.Former {
		if p.m.IsUp(c.Node) && !hasPosition(p.copies(), c.Position) {
			p.Forget = append(p.Forget, c)
		}
	}
	return true
}

// salvage gives each lost column a copy to fill. When all are full, the old
// parity no longer matches them, and is made anew.
func (p *planner) salvage() bool {
	if Awaits(p.m, p.g) {
		return false
	}
	// A column that a merge has left goes only when the group is whole again.
	p.Columns, p.Keep = p.g.Columns, p.m.Present(p.g)
	p.endHandOvers(false)
	data := slices.DeleteFunc(slices.Clone(p.Keep), func(member grid.Member) bool { return member.Position.IsParity() })
	if grid.Spare(data, p.Columns) >= 0 {
		p.Keep = data
		p.seatParities()
		return true
	}
	p.Salvages = true
	for _, member := range p.g.Members {
		if member.Lost && p.m.IsUp(member.Node) && !member.Position.IsParity() && !hasPosition(p.copies(), member.Position) {
			p.add(member.Copy) // a damaged copy still has most of its records
		}
	}
	for column := range grid.Position(p.Columns) {
		if !hasPosition(p.copies(), column) && !p.seat(column) {
			return false
		}
	}
	return true
}

func (p *planner) differs() bool {
	restarted := func(member grid.Member) bool { return member.Incarnation < p.m.Node(member.Node).Incarnation }
	g := p.g
	return g.Attempt != g.Epoch || g.Columns != p.Columns || g.Salvaging != p.Salvages || g.Columns > 0 && g.Parity != p.Parity ||
		len(p.Add) > 0 || len(p.Keep) != len(g.Members) || slices.ContainsFunc(p.Keep, restarted) || len(p.Forget) > 0
}
