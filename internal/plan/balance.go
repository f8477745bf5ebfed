package plan

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
)

const (
	// maxMoves bounds the buckets that move at once for balance alone.
	maxMoves = 4
	// A node sheds buckets while its load is above this multiple of the mean.
	overload = 1.15
	// plannedFill is how much of a limited disk is given away. Buckets differ from
	// their expected size, and grow.
	plannedFill = 2.0 / 3
	// An absence of longAbsence is a night off rather than a reboot. It marks a
	// node as unsteady until it has been up for steadyAfter.
	longAbsence = time.Hour
	steadyAfter = 7 * 24 * time.Hour
)

// weight returns the share of the file's bytes that a bucket is expected to hold.
// A parity bucket is as long as its group's longest column.
func weight(m *grid.Map, id grid.GroupID, position grid.Position) float64 {
	if position.IsParity() {
		return max(weight(m, id, 0), weight(m, id, grid.Position(max(columnsOf(m, id), 1)-1)))
	}
	b := m.BucketAt(grid.Seat{Group: id, Position: position})
	return math.Ldexp(1, -int(max(m.File.LevelOf(min(b, m.File.Last())), b.BirthLevel())))
}

// Loads returns each node's share of the file by its ID, when all hand-overs
// under way have ended.
func Loads(m *grid.Map) []float64 {
	loads := make([]float64, len(m.Nodes)+1)
	for _, g := range m.Groups {
		for i, member := range g.Members {
			if i+1 == len(g.Members) || g.Members[i+1].Position != member.Position {
				loads[member.Node] += weight(m, g.ID, member.Position)
			}
		}
	}
	return loads
}

// fits reports whether a node's disk has room for a further share of the file.
// The file is measured only once some node has a limit, and nothing fits before.
func (o *overview) fits(id grid.NodeID, share float64) bool {
	n := o.m.Node(id)
	switch need := (o.loads[id] + share) * float64(o.m.DataBytes); {
	case n.Disk == 0 || n.Full:
		return !n.Full
	case share > 0:
		return o.m.DataBytes > 0 && need <= plannedFill*float64(n.Disk)
	default:
		return need <= float64(n.Disk)
	}
}

// quiet reports whether nothing splits, merges or fills.
func quiet(m *grid.Map) bool {
	return m.Phase == grid.Steady && !Shrinking(m) && !slices.ContainsFunc(m.Groups, func(g *grid.Group) bool {
		return slices.ContainsFunc(g.Members, isFilling)
	})
}

// rebalance moves a few buckets, each of another group: off nodes that are out of
// room or do not stay on, and from the most loaded to the least. Each move lowers
// the sum of the squared loads or empties such a node, so moving comes to an end.
func (o *overview) rebalance() (lineups []Lineup) {
	seats, total, takers := map[grid.NodeID][]grid.Seat{}, 0.0, 0
	for _, g := range o.m.Groups {
		for _, member := range g.Members {
			seats[member.Node] = append(seats[member.Node], grid.Seat{Group: g.ID, Position: member.Position})
		}
	}
	for _, id := range o.hosts {
		if !o.m.Node(id).Unsteady {
			total, takers = total+o.loads[id], takers+1
		}
	}
	givers := slices.Clone(o.hosts)
	slices.SortStableFunc(givers, func(a, b grid.NodeID) int { return cmp.Compare(o.loads[b], o.loads[a]) })
	for _, id := range givers {
		if o.fits(id, 0) && !o.m.Node(id).Unsteady && o.loads[id] <= overload*total/float64(takers) {
			continue
		}
		for _, seat := range seats[id] {
			moved := slices.ContainsFunc(lineups, func(l Lineup) bool { return l.Group == seat.Group })
			if g := o.m.Group(seat.Group); !moved && o.m.Available(g) {
				if p := o.planner(g, g.Parity); p.relieve(grid.Copy{Position: seat.Position, Node: id}) {
					lineups = append(lineups, p.Lineup)
					break
				}
			}
		}
		if len(lineups) == maxMoves {
			break
		}
	}
	return lineups
}

// relieve adds a successor for a copy, if some host is better suited for it.
func (p *planner) relieve(c grid.Copy) bool {
	share := weight(p.m, p.Group, c.Position)
	to, ok := p.bestHost(c.Position)
	if !ok || p.g.Includes(to) || !p.fits(to, share) {
		return false
	}
	giver, taker := p.m.Node(c.Node), p.m.Node(to)
	better := cmp.Or(rank(!giver.Unsteady)-rank(!taker.Unsteady), cmp.Compare(p.loads[c.Node], p.loads[to]+share))
	if better <= 0 && p.fits(c.Node, 0) {
		return false
	}
	p.add(grid.Copy{Position: c.Position, Node: to})
	p.loads[c.Node] -= share
	return true
}

// SetPresence records that a node has gone or come back, and what that says about it.
func SetPresence(n *grid.Node, presence grid.Presence, now time.Time) {
	if (n.Presence == grid.Up) != (presence == grid.Up) {
		n.Unsteady = n.Unsteady || presence == grid.Up && now.Sub(time.Unix(n.Since, 0)) >= longAbsence
		n.Since = max(now.Unix(), 0)
	}
	n.Presence = presence
}

// SetShort records whether a node's disk is nearly full. That makes it unsteady, or
// the buckets that move off it would free room, come back, and fill it again.
func SetShort(n *grid.Node, short bool, now time.Time) {
	if short != n.Short {
		n.Short, n.Full, n.Unsteady, n.Since = short, short, true, max(now.Unix(), 0)
	}
}

// Age trusts the nodes again that have stayed on for long.
func Age(d *grid.Draft, now time.Time) {
	for _, n := range d.Nodes {
		if n.Unsteady && n.Presence == grid.Up && now.Sub(time.Unix(n.Since, 0)) >= steadyAfter {
			d.EditNode(n.ID).Unsteady = false
		}
	}
}
