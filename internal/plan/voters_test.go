package plan_test

import (
	"slices"
	"testing"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
)

// vote takes one step toward the goal, as a leader does. Some of the council may
// lag. It reports false if the goal is reached, or the majority is away.
func (w *world) vote(lag bool) bool {
	now := plan.CouncilOf(w.Map)
	if now.Spare(w.Map) < 0 {
		return false
	}
	absent := func(id grid.NodeID) bool { return !w.IsUp(id) }
	if absent(w.Leader) {
		w.edit().EditHead().Leader = pick(w, slices.DeleteFunc(slices.Clone(now.Voters), absent))
	}
	if plan.Goal(w.Map, now).Equal(now) {
		return false
	}
	caughtUp := slices.DeleteFunc(slices.Concat(now.Voters, now.Learners), func(id grid.NodeID) bool {
		return absent(id) || lag && id != w.Leader && w.rng.IntN(2) == 0
	})
	next, successor := plan.Step(w.Map, now, caughtUp)
	h := w.edit().EditHead()
	if h.Voters, h.Learners = next.Voters, next.Learners; successor != 0 {
		h.Leader = successor
	}
	if next.Spare(w.Map) < 0 || !slices.Contains(next.Voters, w.Leader) || !slices.Contains(caughtUp, w.Leader) {
		w.failf("%+v becomes %+v under node %d, with no majority or no leader", now, next, w.Leader)
	}
	for _, id := range next.Voters {
		if slices.Contains(next.Learners, id) || !slices.Contains(now.Voters, id) && !slices.Contains(caughtUp, id) {
			w.failf("%+v becomes %+v, though node %d is still learning", now, next, id)
		}
	}
	return true
}

func (w *world) settleCouncil() {
	for steps := 0; w.vote(false); steps++ {
		if steps > 8 {
			w.failf("%+v under node %d never reaches %+v", plan.CouncilOf(w.Map), w.Leader, plan.Goal(w.Map, plan.CouncilOf(w.Map)))
		}
	}
}

func TestTheCouncilIsTheLargestOddOne(t *testing.T) {
	for i, want := range [][2]int{{1, 0}, {1, 1}, {3, 0}, {3, 1}, {5, 0}, {5, 1}, {5, 1}} {
		w := newWorld(t, 0, i+1, 4, 2)
		w.edit().AddNode(grid.Node{NoStore: true})
		if w.settleCouncil(); [2]int{len(w.Voters), len(w.Learners)} != want || w.Leader != 1 {
			w.failf("%+v under node %d, want %v voters and learners", plan.CouncilOf(w.Map), w.Leader, want)
		}
	}
}

func TestTheCouncilFollowsChurnAndKeepsItsMajority(t *testing.T) {
	for seed := range uint64(500) {
		w := newWorld(t, seed, 1+int(seed%9), 4, 1+int(seed/9%3))
		for range 40 {
			w.churn()
			for range w.rng.IntN(3) {
				w.vote(true)
			}
			if w.rng.IntN(3) > 0 {
				continue
			}
			w.settleCouncil()
			council, hosts := plan.CouncilOf(w.Map), w.Hosts()
			if council.Spare(w.Map) < 0 || len(hosts) == 0 {
				continue
			}
			unfit := func(id grid.NodeID) bool { return !w.Node(id).Stores() }
			absent := func(id grid.NodeID) bool { return !w.IsUp(id) }
			idle := func(id grid.NodeID) bool { return !slices.Contains(w.Voters, id) }
			replaceable := slices.ContainsFunc(w.Voters, absent) && slices.ContainsFunc(hosts, idle)
			if len(w.Voters)%2 == 0 || slices.ContainsFunc(w.Voters, unfit) || replaceable {
				w.failf("the council settled as %+v", council)
			}
		}
	}
}

func TestNodesThatStopOneByOneNeverShrinkTheCouncil(t *testing.T) {
	for seed := range uint64(40) {
		w := newWorld(t, seed, 3+int(seed%6), 4, 2)
		w.settleCouncil()
		for size := len(w.Voters); len(w.Hosts()) > 0; {
			w.edit().EditNode(pick(w, w.Hosts())).Presence = grid.Away
			if w.settleCouncil(); len(w.Voters) != size {
				w.failf("a council of %d has become %+v", size, plan.CouncilOf(w.Map))
			}
		}
	}
}
