package plan

import (
	"cmp"
	"slices"

	"github.com/lhgrid/lhgrid/internal/grid"
)

// Council is who takes part in the coordinator's Raft group. Both lists are sorted.
type Council struct{ Voters, Learners []grid.NodeID }

// CouncilOf returns the council that a map records.
func CouncilOf(m *grid.Map) Council { return Council{Voters: m.Voters, Learners: m.Learners} }

// Equal reports whether two councils are the same.
func (c Council) Equal(o Council) bool {
	return slices.Equal(c.Voters, o.Voters) && slices.Equal(c.Learners, o.Learners)
}

// Spare returns how many more voters may be lost with a majority left, or a
// negative number if there is none now.
func (c Council) Spare(m *grid.Map) int {
	up := slices.DeleteFunc(slices.Clone(c.Voters), func(id grid.NodeID) bool { return !m.IsUp(id) || m.Node(id).Mute })
	return len(up) - len(c.Voters)/2 - 1
}

// Goal returns the council that a grid should have: the largest odd number of
// storing nodes up to 2k+1, and one more as a learner. A voter that is absent
// keeps its vote only while no other node could take it, and so does an unsteady one.
func Goal(m *grid.Map, now Council) Council {
	voter := func(id grid.NodeID) bool { return slices.Contains(now.Voters, id) }
	able := m.Select(func(n *grid.Node) bool { return n.Stores() && !n.Mute && (n.Presence == grid.Up || voter(n.ID)) })
	slices.SortStableFunc(able, func(a, b grid.NodeID) int {
		return cmp.Or(
			rank(m.IsUp(a))-rank(m.IsUp(b)),
			rank(!m.Node(a).Unsteady)-rank(!m.Node(b).Unsteady),
			rank(a == m.Leader)-rank(b == m.Leader),
			rank(voter(a))-rank(voter(b)),
			rank(slices.Contains(now.Learners, a))-rank(slices.Contains(now.Learners, b)))
	})
	if len(able) == 0 {
		return now
	}
	size := (min(len(able), 2*Parity(m)+1) - 1) | 1
	goal := Council{Voters: sorted(able[:size])}
	if size < len(able) && m.IsUp(able[size]) {
		goal.Learners = []grid.NodeID{able[size]}
	}
	if goal.Spare(m) < 0 {
		return now
	}
	return goal
}

// Step returns the next council on the way to the goal, or else a voter that
// should take over from the leader. A node becomes a voter only after it has
// caught up as a learner.
func Step(m *grid.Map, now Council, caughtUp []grid.NodeID) (next Council, successor grid.NodeID) {
	goal := Goal(m, now)
	newcomers := without(goal.Voters, now.Voters)
	if len(without(newcomers, caughtUp)) > 0 {
		return Council{Voters: now.Voters, Learners: without(sorted(newcomers, goal.Learners), now.Voters)}, 0
	}
	stays := slices.Contains(goal.Voters, m.Leader)
	if stays && (m.IsUp(m.Leader) || !goal.Equal(now)) {
		return goal, 0
	}
	for _, id := range without(goal.Voters, newcomers) {
		if id != m.Leader && m.IsUp(id) && slices.Contains(caughtUp, id) {
			return now, id
		}
	}
	if stays {
		return goal, 0
	}
	// The leader cannot hand over before one of the newcomers votes.
	return Council{Voters: sorted(now.Voters, newcomers), Learners: without(goal.Learners, now.Voters)}, 0
}

func sorted(lists ...[]grid.NodeID) []grid.NodeID {
	all := slices.Concat(lists...)
	slices.Sort(all)
	return all
}

func without(ids, others []grid.NodeID) []grid.NodeID {
	return slices.DeleteFunc(slices.Clone(ids), func(id grid.NodeID) bool { return slices.Contains(others, id) })
}
