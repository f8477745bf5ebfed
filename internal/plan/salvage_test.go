package plan_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
)

// giveUp evicts the holders of some positions of group 0, and gives the group up.
func (w *world) giveUp(positions ...grid.Position) {
	d := w.edit()
	for _, p := range positions {
		d.EditNode(d.Group(0).Holder(p)).Presence = grid.Evicted
	}
	d.EditGroup(0).GivenUp = true
}

func TestASalvageKeepsADamagedParityUntilItEnds(t *testing.T) {
	w := newWorld(t, 0, 10, 4, 2)
	w.grow(4)
	damaged := w.Group(0).Members[4].Copy
	w.edit().EditGroup(0).Members[4].Lost = true
	w.giveUp(0, 1)
	// A member's restart brings a second salvaging epoch.
	for range 2 {
		lineups := plan.Lineups(w.Map)
		if len(lineups) != 1 {
			w.failf("planned %+v", lineups)
		}
		w.open(lineups[0])
		if g := w.Group(0); !g.Salvaging || !slices.Contains(g.Former, damaged) {
			w.failf("%+v should be a former copy of a salvaging group: %+v", damaged, *g)
		}
		w.restart(w.Group(0).Holder(2))
	}
	w.settle()
	if g := w.Group(0); !w.Available(g) || len(g.Former) > 0 {
		w.failf("the salvage has left %+v", *g)
	}
	w.checkSettled()
}

func TestASalvageEndsInAGroupWithTheColumnOfAMerge(t *testing.T) {
	for _, lost := range [][]grid.Position{{0, 1, 2}, {0, 1, 3}, {3, grid.ParityPosition(0), grid.ParityPosition(1)}} {
		t.Run(fmt.Sprintf("%d", lost), func(t *testing.T) {
			w := newWorld(t, 0, 10, 4, 2)
			w.grow(4)
			w.edit().EditHead().File--
			w.giveUp(lost...)
			w.settle()
			if g := w.Group(0); !w.Available(g) || g.GivenUp || g.Columns != 3 {
				w.failf("the salvage has left %+v", *g)
			}
			w.checkSettled()
		})
	}
}
