package stripe

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// MinNeeded is the least s: with 1, each segment would be the whole package.
const MinNeeded = 2

// Storing returns the number of nodes that may keep segments, up or not.
func Storing(m *grid.Map) int { return len(m.Select((*grid.Node).Stores)) }

// Spare returns how many segments beyond s a value should have: k, as far as there
// are nodes enough. It is negative if there are too few for any scattering.
func Spare(m *grid.Map) int { return min(plan.Parity(m), Storing(m)-MinNeeded) }

// keepers returns the nodes that take segments now, but for some, in a ring that
// begins at a place given by the ID. Values thus share few distinct sets of nodes,
// and few losses of several nodes touch any value in more than k segments.
func keepers(m *grid.Map, id slot.UploadID, but []grid.NodeID) []grid.NodeID {
	ring := slices.DeleteFunc(m.Hosts(), func(n grid.NodeID) bool { return m.Node(n).Full || slices.Contains(but, n) })
	first := binary.BigEndian.Uint32(id.Nonce[:]) % uint32(max(len(ring), 1))
	return slices.Concat(ring[first:], ring[:first])
}

// Place returns s and the nodes for a new value, leaving some out. It returns no
// nodes if too few take segments now.
func Place(m *grid.Map, id slot.UploadID, but []grid.NodeID) (needed int, nodes []grid.NodeID) {
	ring, spare := keepers(m, id, but), Spare(m)
	needed = min(max(m.Settings.GroupSize, MinNeeded), len(ring)-spare)
	if spare < 0 || needed < MinNeeded {
		return 0, nil
	}
	return needed, ring[:needed+spare]
}

// Tolerance returns how many more of a value's nodes may be lost. It is negative
// while the value is out of reach.
func Tolerance(m *grid.Map, needed int, nodes []grid.NodeID) int {
	tolerance := -needed
	for _, n := range nodes {
		if m.IsUp(n) {
			tolerance++
		}
	}
	return tolerance
}

// Remedy is the next step in the upkeep of a striped value.
type Remedy struct {
	// Move hands the segment of node From to node To.
	Move     bool
	From, To grid.NodeID
	// Rescatter, unless zero, has the value stored anew with at least that s, as no move will do.
	Rescatter int
}

// Needed reports whether there is anything to do.
func (r Remedy) Needed() bool { return r.Move || r.Rescatter > 0 }

// RemedyFor returns what can and should be done now for a value whose segments are on
// some nodes. Whether there is anything does not depend on the ID. The segment of an
// absent node waits for it, as buckets do, unless the value can lose no more. A value
// that was scattered over few nodes is widened once there are more.
func RemedyFor(m *grid.Map, id slot.UploadID, needed int, nodes []grid.NodeID, absence func(grid.NodeID) time.Duration) Remedy {
	if slices.ContainsFunc(nodes, func(n grid.NodeID) bool { return m.Node(n) == nil }) {
		return Remedy{} // the map is behind
	}
	tolerance, free := Tolerance(m, needed, nodes), keepers(m, id, nodes)
	_, anew := Place(m, id, nil)
	mayRescatter := tolerance >= 0 && anew != nil
	if len(nodes)-needed < Spare(m) && mayRescatter {
		return Remedy{Rescatter: MinNeeded}
	}
	for _, from := range nodes {
		n := m.Node(from)
		absent := n.Presence != grid.Up
		lost := !n.Stores() || absent && absence(from) >= m.Settings.RebuildAfter
		switch {
		case !lost && (!absent || tolerance > 0):
		case len(free) > 0 && (tolerance >= 0 || !absent):
			return Remedy{Move: true, From: from, To: free[0]}
		case lost && mayRescatter:
			return Remedy{Rescatter: MinNeeded}
		}
	}
	// Nodes that are off each night would have it narrowed and widened each day.
	if wider, _ := Place(m, id, m.Select(func(n *grid.Node) bool { return n.Unsteady })); wider > needed && mayRescatter {
		return Remedy{Rescatter: wider}
	}
	return Remedy{}
}
