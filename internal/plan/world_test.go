package plan_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/plan"
)

// world is a map, and a coordinator that does what the planner says, one epoch
// or one filling at a time in random order.
type world struct {
	*grid.Map
	t    *testing.T
	rng  *rand.Rand
	seed uint64
}

// newWorld returns a grid whose one bucket is on the first of its nodes.
func newWorld(t *testing.T, seed uint64, nodes, groupSize, parity int) *world {
	settings := grid.DefaultSettings()
	settings.GroupSize, settings.Parity = groupSize, parity
	settings.NodeDowntime = 1e-9 // k stays as it is
	w := &world{t: t, seed: seed, rng: rand.New(rand.NewPCG(seed, 0))}
	w.Map = &grid.Map{Head: grid.Head{Settings: settings, File: 1, Leader: 1, Voters: []grid.NodeID{1}}}
	for range nodes {
		w.join()
	}
	g := w.edit().EditGroup(0)
	g.Columns, g.Epoch, g.Attempt, g.Members = 1, 1, 1, []grid.Member{{Copy: grid.Copy{Node: 1}, Full: true}}
	return w
}

func (w *world) failf(format string, args ...any) {
	w.t.Helper()
	w.t.Fatalf("seed %d, %d+%d, hosts %v: %s", w.seed, w.Settings.GroupSize, w.Settings.Parity, w.Hosts(), fmt.Sprintf(format, args...))
}

func (w *world) edit() *grid.Draft {
	d := w.Draft()
	w.Map = d.Map
	return d
}

func (w *world) join() grid.NodeID { return w.edit().AddNode(grid.Node{}).ID }

func (w *world) restart(id grid.NodeID) {
	n := w.edit().EditNode(id)
	n.Presence, n.Incarnation = grid.Up, n.Incarnation+1
}

func pick[T any](w *world, items []T) T { return items[w.rng.IntN(len(items))] }

// churn lets one node join, fail, return or start to leave.
func (w *world) churn() {
	n := pick(w, w.Nodes)
	switch dice := w.rng.IntN(10); {
	case dice == 0:
		w.join()
	case dice == 1:
		w.edit().AddNode(grid.Node{NoStore: true})
	case n.Presence != grid.Up || dice == 2:
		w.restart(n.ID)
	case dice < 5 && len(w.Hosts()) > 1:
		w.edit().EditNode(n.ID).Leaving = true
	default:
		w.edit().EditNode(n.ID).Presence = grid.Down
	}
}

func (w *world) beginSplit() bool {
	if !plan.CanSplit(w.Map) {
		return false
	}
	d := w.edit()
	d.EditHead().Phase = grid.Splitting
	d.EditGroup(d.SeatOf(d.File.Next()).Group)
	return true
}

// grow splits until the file has so many buckets, or may not split.
func (w *world) grow(buckets int) {
	for w.settle(); int(w.File) < buckets && w.beginSplit(); {
		w.settle()
	}
}

// step does one piece of the work that is due, and reports false if none is.
func (w *world) step() bool {
	var due []func()
	for _, l := range plan.Lineups(w.Map) {
		due = append(due, func() { w.open(l) })
	}
	for _, g := range w.Groups {
		for i, member := range g.Members {
			if !member.Full && w.IsUp(member.Node) && (w.Available(g) || g.Salvaging) {
				due = append(due, func() {
					g := w.edit().EditGroup(g.ID)
					g.Members[i].Full = true
					g.Former = plan.Former(w.Map, g)
				})
			}
		}
	}
	enter := func(file lh.File, phase grid.Phase) {
		due = append(due, func() { h := w.edit().EditHead(); h.File, h.Phase = file, phase })
	}
	switch {
	case w.Phase == grid.Splitting && w.Holder(w.File.Next()) != 0:
		enter(w.File+1, grid.Steady)
	case plan.MustMerge(w.Map, plan.Contents{}):
		enter(w.File-1, grid.Clearing)
	case w.Phase == grid.Clearing && w.Available(w.GroupOf(w.File.Next())):
		enter(w.File, grid.Steady)
	}
	if len(due) > 0 {
		pick(w, due)()
	}
	return len(due) > 0
}

func (w *world) settle() {
	for steps := 0; w.step(); steps++ {
		if steps > 200*len(w.Groups) {
			w.failf("the work never ends: %+v", plan.Lineups(w.Map))
		}
	}
}

func (w *world) open(l plan.Lineup) {
	old, members := w.Group(l.Group), slices.Clone(l.Keep)
	for _, c := range l.Add {
		if !slices.Contains(w.Hosts(), c.Node) {
			w.failf("%+v goes to a node that is no host", c)
		}
		empty := old.Columns == 0 || !c.Position.IsParity() && int(c.Position) >= old.Columns
		members = append(members, grid.Member{Copy: c, Full: empty})
	}
	for i := range members {
		members[i].Incarnation = w.Node(members[i].Node).Incarnation
	}
	plan.Open(w.edit(), l, old.Attempt+1, members)
	if !old.GivenUp {
		w.checkEpoch(old, w.Group(l.Group))
	}
}

// checkEpoch holds every epoch outside a salvage to the planner's promises.
func (w *world) checkEpoch(old, now *grid.Group) {
	fail := func(what string) { w.failf("%s from\n%+v to\n%+v", what, *old, *now) }
	if !w.Available(now) {
		fail("data was given up")
	}
	least := min(w.toleranceOf(old), bestTolerance(now.Columns, len(w.Hosts()), w.Settings.Parity))
	if old.Columns == now.Columns && w.toleranceOf(now) < least {
		fail("the tolerance dropped")
	}
	for i, member := range now.Members {
		if first, _ := now.Member(member.Copy); first != member || i >= 2 && now.Members[i-2].Position == member.Position {
			fail("a position got too many copies")
		}
	}
	kept := func(c grid.Copy) bool {
		return slices.Contains(now.Former, c) || slices.ContainsFunc(now.Members, func(m grid.Member) bool {
			return m.Copy == c || m.Position == c.Position && m.Full
		})
	}
	for _, member := range old.Members {
		merged := now.Columns == 0 || !member.Position.IsParity() && int(member.Position) >= now.Columns
		if !w.IsUp(member.Node) && !merged && !kept(member.Copy) {
			fail("an absent node's copy was given up before its successor was full")
		}
	}
}

func (w *world) toleranceOf(g *grid.Group) int { return grid.Tolerance(w.Present(g), g.Columns) }

// bestTolerance deals a group's buckets out evenly, with every number of
// parities, and takes the most loaded hosts away while the rest can decode.
func bestTolerance(columns, hosts, k int) (best int) {
	for parities := 0; parities <= k && hosts > 0; parities++ {
		loads := make([]int, hosts)
		for i := range columns + parities {
			loads[i%hosts]++
		}
		for lost, spare := 0, parities; lost < hosts && loads[lost] <= spare; lost++ {
			spare, best = spare-loads[lost], max(best, lost+1)
		}
	}
	return best
}

// checkSettled demands the best that the hosts allow of every available group.
func (w *world) checkSettled() {
	w.t.Helper()
	if lineups := plan.Lineups(w.Map); len(lineups) > 0 {
		w.failf("work is left: %+v", lineups)
	}
	w.checkPlacement()
}

// checkForeseen is checkSettled, except that buckets may yet move for balance.
func (w *world) checkForeseen() {
	w.t.Helper()
	for _, l := range plan.Lineups(w.Map) {
		if g := w.Group(l.Group); !slices.Equal(l.Keep, g.Members) || len(l.Add) != 1 || g.Holder(l.Add[0].Position) == 0 {
			w.failf("work is left: %+v", l)
		}
	}
	w.checkPlacement()
}

func (w *world) checkPlacement() {
	w.t.Helper()
	if plan.Shrinking(w.Map) && w.Tolerance() < 0 {
		return // those who leave wait for a merge, and that for an absent node
	}
	for _, g := range w.Groups {
		if !w.Available(g) || g.Columns == 0 || len(w.Hosts()) == 0 {
			continue
		}
		if best := bestTolerance(g.Columns, len(w.Hosts()), w.Settings.Parity); w.toleranceOf(g) != best {
			w.failf("tolerance %d, want %d: %+v", w.toleranceOf(g), best, *g)
		}
		for i, member := range g.Members {
			if !member.Full || !slices.Contains(w.Hosts(), member.Node) || i > 0 && g.Members[i-1].Position == member.Position {
				w.failf("%+v is not there to stay: %+v", member, *g)
			}
		}
	}
}
