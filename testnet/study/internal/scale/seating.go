package scale

import (
	"cmp"
	"math"
	"slices"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
)

// seating is the shortcut that places buckets between checkpoints, where a planner
// pass for every split would take quadratic time. Like the planner, it takes the
// least loaded host outside the group. Unlike it, it sees the loads that splits
// have halved only at the next checkpoint.
type seating struct {
	m     *grid.Map
	k     int
	loads []float64     // by node ID
	hosts []grid.NodeID // the least loaded first
}

func newSeating(m *grid.Map) *seating {
	s := &seating{m: m, k: plan.Parity(m), loads: plan.Loads(m), hosts: m.Hosts()}
	slices.SortFunc(s.hosts, s.compare)
	return s
}

func (s *seating) compare(a, b grid.NodeID) int {
	return cmp.Or(cmp.Compare(s.loads[a], s.loads[b]), cmp.Compare(a, b))
}

// lineup seats what a group lacks of so many columns and the file's k parities.
func (s *seating) lineup(g *grid.Group, columns int) plan.Lineup {
	l := plan.Lineup{Group: g.ID, Columns: columns, Parity: max(g.Parity, s.k), Keep: g.Members}
	// A column that is being added is as long as the group's parities will be.
	b := s.m.BucketAt(grid.Seat{Group: g.ID, Position: grid.Position(columns - 1)})
	share := math.Ldexp(1, -int(max(b.BirthLevel(), s.m.File.LevelOf(min(b, s.m.File.Last())))))
	seat := func(p grid.Position) {
		if g.Holder(p) == 0 {
			l.Add = append(l.Add, grid.Copy{Position: p, Node: s.take(g, l.Add, share)})
		}
	}
	seat(grid.Position(columns - 1))
	for i := range l.Parity {
		seat(grid.ParityPosition(i))
	}
	return l
}

// take gives a share of the file to the best host, and keeps the hosts in order.
func (s *seating) take(g *grid.Group, added []grid.Copy, share float64) grid.NodeID {
	from := slices.IndexFunc(s.hosts, func(id grid.NodeID) bool {
		return !g.Includes(id) && !slices.ContainsFunc(added, func(c grid.Copy) bool { return c.Node == id })
	})
	id := s.hosts[from]
	s.loads[id] += share
	passed, _ := slices.BinarySearchFunc(s.hosts[from+1:], id, s.compare)
	copy(s.hosts[from:], s.hosts[from+1:][:passed])
	s.hosts[from+passed] = id
	return id
}
