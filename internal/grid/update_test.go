package grid_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
)

// founded returns the first map of a grid.
func founded() *grid.Map {
	d := (&grid.Map{Head: grid.Head{Grid: 7, Settings: grid.DefaultSettings(), File: 1}}).Draft()
	g := d.EditGroup(0)
	g.Columns, g.Members = 1, []grid.Member{{Copy: grid.Copy{Node: d.AddNode(grid.Node{Name: "founder"}).ID}, Full: true}}
	return d.Map
}

func encode(m *grid.Map) []byte { return codec.Append(nil, m.Since(0)) }

func editAtRandom(rng *rand.Rand, d *grid.Draft) {
	node, group := grid.NodeID(1+rng.IntN(len(d.Nodes))), grid.GroupID(rng.IntN(len(d.Groups)))
	switch rng.IntN(5) {
	case 0:
		d.AddNode(grid.Node{Name: fmt.Sprint(rng.Int())})
	case 1:
		d.EditNode(node).Incarnation++
	case 2:
		d.EditGroup(d.SeatOf(d.File.Next()).Group).Columns++
		d.EditHead().File++
	case 3:
		g := d.EditGroup(group)
		g.Members, g.Former = append(g.Members, grid.Member{Copy: grid.Copy{Node: node}}), append(g.Former, grid.Copy{Node: node})
	default:
		g := d.EditGroup(group)
		for i := range g.Former {
			g.Members[i].Since++
			g.Former[i].Node = node
		}
	}
}

func TestUpdatesLeadFromAnyOlderMapToTheNewest(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	history := []*grid.Map{{}, founded()} // by revision
	encodings := [][]byte{encode(history[0]), encode(history[1])}
	for range 150 {
		d := history[len(history)-1].Draft()
		for range 1 + rng.IntN(3) {
			editAtRandom(rng, d)
		}
		want := encode(d.Map)
		for range 10 {
			from := history[rng.IntN(len(history))]
			base := grid.Revision(rng.IntN(int(from.Rev) + 1))
			if !d.Changed() || !bytes.Equal(encode(from.Apply(d.Since(base))), want) {
				t.Fatalf("the changes since %d do not lead from revision %d to %d", base, from.Rev, d.Rev)
			}
		}
		history, encodings = append(history, d.Map), append(encodings, want)
	}
	for rev, m := range history {
		if !bytes.Equal(encode(m), encodings[rev]) {
			t.Fatalf("revision %d was changed afterwards", rev)
		}
	}
}

func TestAnUpdateCarriesOnlyWhatChanged(t *testing.T) {
	m := founded()
	d := m.Draft()
	if d.Changed() {
		t.Error("a fresh draft counts as changed")
	}
	d.AddNode(grid.Node{})
	if u := d.Since(m.Rev); len(u.Nodes) != 1 || len(u.Groups) != 0 {
		t.Errorf("one new node gives %+v", u)
	}
}

func TestUnusableUpdatesLeaveTheMapAlone(t *testing.T) {
	m := founded()
	for name, spoil := range map[string]func(*grid.Update){
		"no news":                func(u *grid.Update) { u.Head.Rev = m.Rev },
		"a later base":           func(u *grid.Update) { u.Base++ },
		"another grid":           func(u *grid.Update) { u.Head.Grid++ },
		"node zero":              func(u *grid.Update) { u.Nodes[0].ID = 0 },
		"a gap in the nodes":     func(u *grid.Update) { u.Nodes[0].ID++ },
		"a gap in the groups":    func(u *grid.Update) { u.Groups[0].ID = 2 },
		"an unknown member":      func(u *grid.Update) { u.Groups[0].Members[0].Node = 3 },
		"a bucket with no group": func(u *grid.Update) { u.Head.File = 5 },
	} {
		d := m.Draft()
		d.AddNode(grid.Node{})
		d.EditGroup(0)
		u := d.Since(m.Rev)
		if m.Apply(u) == m {
			t.Fatal("the sound update was refused")
		}
		if spoil(u); m.Apply(u) != m {
			t.Errorf("an update with %s was applied", name)
		}
	}
}

func TestAViewOnlyMovesForwardAndTellsItsWatchers(t *testing.T) {
	view, first := grid.NewView(), founded()
	second := first.Draft()
	for i, step := range []struct {
		update          *grid.Update
		reached, signal bool
	}{
		{second.Since(first.Rev), false, false},
		{first.Since(0), true, true},
		{second.Since(first.Rev), true, true},
		{first.Since(0), true, false},
	} {
		_, replaced := view.Watch()
		reached, signal := view.Install(step.update), false
		select {
		case <-replaced:
			signal = true
		default:
		}
		if reached != step.reached || signal != step.signal {
			t.Errorf("step %d: reached %v, signalled %v", i, reached, signal)
		}
	}
	if view.Map().Rev != second.Rev {
		t.Errorf("the view is at revision %d", view.Map().Rev)
	}
}
