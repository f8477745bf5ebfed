package plan_test

import (
	"slices"
	"testing"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
)

func sum[N int | float64](numbers []N) (total N) {
	for _, n := range numbers {
		total += n
	}
	return total
}

func TestAGrowingFileKeepsTheBestTolerance(t *testing.T) {
	for nodes := 1; nodes <= 12; nodes++ {
		for _, shape := range [][2]int{{1, 1}, {2, 1}, {4, 1}, {4, 2}, {4, 3}, {8, 2}} {
			m, k := shape[0], shape[1]
			w := newWorld(t, 0, nodes, m, k)
			for more := true; more; more = w.beginSplit() {
				w.settle()
				if w.checkSettled(); w.Tolerance() != min(k, nodes-1) {
					w.failf("%d buckets have tolerance %d", w.File, w.Tolerance())
				}
			}
			if nodes < m+k && int(w.File) != max(1, nodes-k) || sum(w.Loads()) > nodes*w.Settings.BucketsPerNode+k {
				w.failf("the file stopped at %d buckets, with loads %v", w.File, w.Loads())
			}
			if shares := plan.Loads(w.Map); nodes >= m+k && slices.Max(shares) > 1.3*sum(shares)/float64(nodes) {
				w.failf("the shares of the file are %v", shares)
			}
		}
	}
}

func TestNewBucketsGoToCandidatesFirst(t *testing.T) {
	w := newWorld(t, 0, 12, 4, 2)
	for w.settle(); w.beginSplit(); {
		w.settle()
		if loads := w.Loads()[1:]; slices.Min(loads) == 0 && slices.Max(loads) > 1 {
			w.failf("%d buckets lie as %v", w.File, loads)
		}
	}
	newcomer := w.join()
	if w.grow(int(w.File) + 1); w.Holder(w.File.Next()-1) != newcomer {
		w.failf("the newcomer was passed over: %v", w.Loads())
	}
}

func TestNodesLeaveOneByOneDownToTheLast(t *testing.T) {
	for seed := range uint64(20) {
		w := newWorld(t, seed, 9, 4, 1+int(seed%3))
		for w.grow(1 + int(seed)); len(w.Hosts()) > 1; {
			w.edit().EditNode(pick(w, w.Hosts())).Leaving = true
			k := w.Settings.Parity
			for steps := 0; steps < 1000 && w.step(); steps++ {
				if len(w.Hosts()) >= min(int(w.File), w.Settings.GroupSize)+k && w.Tolerance() < k {
					w.failf("the tolerance dropped to %d, with hosts enough", w.Tolerance())
				}
			}
			w.checkSettled()
		}
	}
}

func TestRandomChurnAlwaysConverges(t *testing.T) {
	for seed := range uint64(400) {
		w := newWorld(t, seed, 1+int(seed%12), 1<<(seed/12%4), 1+int(seed/48%3))
		w.grow(w.rng.IntN(10))
		for range 40 {
			if w.churn(); w.rng.IntN(8) == 0 {
				w.beginSplit()
			}
			for range w.rng.IntN(8) {
				w.step()
			}
			if w.rng.IntN(5) == 0 {
				foreseen := *w
				foreseen.Map = plan.Settle(w.Map)
				foreseen.checkForeseen()
			}
		}
		for _, id := range w.Select(func(n *grid.Node) bool { return n.Presence != grid.Up }) {
			w.restart(id)
		}
		w.settle()
		if w.checkSettled(); w.Tolerance() < 0 || w.Phase != grid.Steady {
			w.failf("with every node back, the tolerance is %d and the phase %d", w.Tolerance(), w.Phase)
		}
	}
}

func TestAnUnavailableGroupIsLeftAsItIs(t *testing.T) {
	w := newWorld(t, 0, 10, 4, 2)
	w.grow(4)
	for _, member := range w.Group(0).Members[:3] {
		w.edit().EditNode(member.Node).Presence = grid.Down
	}
	if lineups := plan.Lineups(w.Map); len(lineups) > 0 {
		w.failf("planned %+v", lineups)
	}
}

func TestALostCopyIsFilledAgain(t *testing.T) {
	w := newWorld(t, 0, 6, 4, 2)
	w.grow(4)
	w.edit().EditGroup(0).Members[1].Lost = true
	w.settle()
	w.checkSettled()
}

func TestAStandInWaitsAndGivesWayToTheNodeThatReturns(t *testing.T) {
	w := newWorld(t, 0, 8, 4, 2)
	w.grow(4)
	fail := func(column grid.Position) (absent grid.NodeID, standIn grid.Copy) {
		absent = w.Group(0).Holder(column)
		w.edit().EditNode(absent).Presence = grid.Down
		w.open(plan.Lineups(w.Map)[0])
		return absent, grid.Copy{Position: column, Node: w.Group(0).Holder(column)}
	}
	absent, standIn := fail(1)
	if !plan.MayWait(w.Map, w.Group(0), standIn) {
		w.failf("the stand-in may not wait in %+v", *w.Group(0))
	}
	if fail(2); plan.MayWait(w.Map, w.Group(0), standIn) {
		w.failf("the stand-in may wait, though the group can lose no more")
	}
	w.restart(absent)
	if w.Map = plan.Settle(w.Map); w.Holder(1) != absent {
		w.failf("node %d did not get its bucket back: %+v", absent, *w.Group(0))
	}
}

func TestAGroupThatLacksTwoWaitsUntilManyNodesAreAbsent(t *testing.T) {
	w := newWorld(t, 0, 12, 4, 3)
	w.grow(4)
	for column := range grid.Position(2) {
		w.edit().EditNode(w.Group(0).Holder(column)).Presence = grid.Down
		w.open(plan.Lineups(w.Map)[0])
	}
	idle := w.Select(func(n *grid.Node) bool { return w.IsUp(n.ID) && !w.IsServer(n.ID) })
	for others, waits := range []bool{true, true, false} {
		if plan.MayWait(w.Map, w.Group(0), grid.Copy{Node: w.Holder(0)}) != waits {
			w.failf("with %d more absent, waiting should be %t in %+v", others, waits, *w.Group(0))
		}
		w.edit().EditNode(idle[others]).Presence = grid.Away
	}
}

func TestANodeThatReturnsWhileItsEpochOpensKeepsItsCopy(t *testing.T) {
	w := newWorld(t, 0, 8, 4, 2)
	w.grow(4)
	absent := grid.Copy{Position: 1, Node: w.Holder(1)}
	w.edit().EditNode(absent.Node).Presence = grid.Down
	planned := plan.Lineups(w.Map)[0]
	w.restart(absent.Node)
	plan.Open(w.edit(), planned, w.Group(0).Attempt+1, append(planned.Keep, grid.Member{Copy: planned.Add[0]}))
	if w.Holder(1) == absent.Node || !slices.Contains(w.Group(0).Former, absent) {
		w.failf("%+v is no former copy of %+v", absent, *w.Group(0))
	}
}

func TestAStandInDoesNotWaitForANodeThatHoldsAnotherBucketOfTheGroup(t *testing.T) {
	w := newWorld(t, 0, 8, 4, 3)
	w.grow(4)
	absent := w.Holder(1)
	w.edit().EditNode(absent).Presence = grid.Down
	w.open(plan.Lineups(w.Map)[0])
	standIn := grid.Copy{Position: 1, Node: w.Holder(1)}
	if w.restart(absent); !plan.MayWait(w.Map, w.Group(0), standIn) {
		w.failf("the stand-in may not wait to hand back its bucket in %+v", *w.Group(0))
	}
	w.edit().EditGroup(0).Members[2].Node = absent
	if plan.MayWait(w.Map, w.Group(0), standIn) {
		w.failf("the stand-in waits for node %d in %+v", absent, *w.Group(0))
	}
}
