package grid_test

import (
	"math/bits"
	"math/rand/v2"
	"testing"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
)

const nodes = 7

// tryEveryLoss is Tolerance by brute force.
func tryEveryLoss(members []grid.Member, columns int) int {
	fatal := nodes
	for lost := range uint(1) << nodes {
		left := map[grid.Position]bool{}
		for _, m := range members {
			if m.Full && lost&(1<<(m.Node-1)) == 0 {
				left[m.Position] = true
			}
		}
		if len(left) < columns {
			fatal = min(fatal, bits.OnesCount(lost))
		}
	}
	return fatal - 1
}

func TestToleranceAgreesWithBruteForce(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for range 2000 {
		columns, spread := 1+rng.IntN(4), 1+rng.IntN(nodes)
		member := func(p int, full bool) grid.Member {
			return grid.Member{Copy: grid.Copy{Position: grid.Position(p), Node: grid.NodeID(1 + rng.IntN(spread))}, Full: full}
		}
		var members []grid.Member
		for p := range columns + rng.IntN(5) {
			members = append(members, member(p, rng.IntN(8) > 0))
		}
		if got, want := grid.Tolerance(members, columns), tryEveryLoss(members, columns); got != want {
			t.Fatalf("%d columns in %+v: %d, want %d", columns, members, got, want)
		}
		// A second full copy of a position need not count, but must not count twice.
		members = append(members, member(rng.IntN(columns), true))
		if got, most := grid.Tolerance(members, columns), tryEveryLoss(members, columns); got > most {
			t.Fatalf("%d columns in %+v: %d, want at most %d", columns, members, got, most)
		}
	}
}

func TestOnlyPresentMembersCountInAMap(t *testing.T) {
	d := founded().Draft()
	for i := range 2 {
		g := d.EditGroup(0)
		g.Members = append(g.Members, grid.Member{Copy: grid.Copy{Position: grid.ParityPosition(i), Node: d.AddNode(grid.Node{}).ID}, Full: true})
	}
	d.EditGroup(1) // that of a split's target, which has no columns yet
	for i, lose := range []func(){
		func() {},
		func() { d.EditNode(1).Presence = grid.Away },
		func() { d.EditGroup(0).Members[1].Lost = true },
		func() { d.EditNode(3).Presence = grid.Down },
	} {
		lose()
		if want := 2 - i; d.Tolerance() != want || d.Available(d.Group(0)) != (want >= 0) {
			t.Errorf("after %d losses: tolerance %d, available %v", i, d.Tolerance(), d.Available(d.Group(0)))
		}
	}
}

func TestBucketsFillTheSeatsOfOneGroupAfterAnother(t *testing.T) {
	m := founded()
	for b, want := range map[lh.BucketID]grid.Seat{0: {}, 3: {Position: 3}, 4: {Group: 1}, 14: {Group: 3, Position: 2}} {
		if got := m.SeatOf(b); got != want || m.BucketAt(want) != b {
			t.Errorf("bucket %d sits in %s, and %s has bucket %d", b, got, want, m.BucketAt(want))
		}
	}
}
