package grid_test

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
)

// Whatever map an update leads to can be used, and sent on whole.
func FuzzUpdate(f *testing.F) {
	m, rng := founded(), rand.New(rand.NewPCG(1, 0))
	f.Add(encode(m))
	f.Add(codec.Append(nil, m.NextEra().Since(0)))
	for d := m.Draft(); len(d.Nodes) < 4; {
		editAtRandom(rng, d)
		d.EditHead().Voters, d.EditGroup(0).Former = []grid.NodeID{1}, []grid.Copy{{Position: grid.ParityPosition(0), Node: 1}}
		f.Add(codec.Append(nil, d.Since(m.Rev)))
	}
	before := encode(m)
	f.Fuzz(func(t *testing.T, data []byte) {
		var u grid.Update
		if codec.Decode(data, &u) != nil {
			return
		}
		next := m.Apply(&u)
		if !bytes.Equal(encode(m), before) {
			t.Fatal("the old map has changed")
		}
		if next == m {
			return
		}
		named := append(append([]grid.NodeID{}, next.Voters...), next.Learners...)
		for _, g := range next.Groups {
			for _, c := range g.Former {
				named = append(named, c.Node)
			}
			next.Available(g)
		}
		for _, id := range named {
			if next.Node(id) == nil {
				t.Fatalf("the map names node %d, and has %d", id, len(next.Nodes))
			}
		}
		_, _, _ = next.Loads(), next.Tolerance(), next.FullWitnesses(next.File.Last())
		if whole := encode(next); codec.Decode(whole, &u) != nil || !bytes.Equal(encode(new(grid.Map).Apply(&u)), whole) {
			t.Fatalf("a newcomer cannot take the map %+v", u)
		}
	})
}
