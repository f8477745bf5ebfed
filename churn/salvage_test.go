package churn

import (
	"testing"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// Bucket 0 is the parent of bucket 2, and an old copy is all that is left of it.
func TestAnOldHeaderCountsOnlyUntilTheMapHasTheCommitPoint(t *testing.T) {
	for name, c := range map[string]struct {
		phase     grid.Phase
		file      lh.File
		old, want slot.Header
	}{
		"splitting":  {grid.Splitting, 2, slot.Header{Level: 2}, slot.Header{Level: 2}},
		"announcing": {grid.Announcing, 3, slot.Header{Level: 1}, slot.Header{Level: 2}},
		"clearing":   {grid.Clearing, 2, slot.Header{Level: 2, Adopting: true}, slot.Header{Level: 1}},
	} {
		t.Run(name, func(t *testing.T) {
			d := (&grid.Map{Head: grid.Head{Settings: grid.DefaultSettings(), File: c.file, Phase: c.phase}}).Draft()
			n, g := d.AddNode(grid.Node{}), d.EditGroup(0)
			g.Columns, g.Epoch, g.Former = 3, 2, []grid.Copy{{Node: n.ID}}
			s := newSalvager(nil, d.Map, g, 0)
			l := s.layout(0)
			old := make([]byte, l.Size(0))
			l.SetMark(old, 0, slot.Mark{Stamp: slot.FirstStamp(1)})
			copy(l.Slot(old), slot.NewRecord(nil, codec.Append(nil, &c.old), slot.Version{}))

			cell := s.cell(slot.HeaderRank, [][]byte{old})
			if l.Empty(cell) {
				cell = s.header()
			}
			record, err := slot.ParseRecord(l.Slot(cell))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := slot.HeaderOf(0, record); err != nil || got.Level != c.want.Level || got.Adopting || got.Closed {
				t.Errorf("the header is %+v (%v), want %+v", got, err, c.want)
			}
		})
	}
}

// An intent has the hash of its user's key, and a later stamp than that key's record.
func TestAnOldIntentIsNotSalvaged(t *testing.T) {
	d := (&grid.Map{Head: grid.Head{Settings: grid.DefaultSettings(), File: 1}}).Draft()
	n, g := d.AddNode(grid.Node{}), d.EditGroup(0)
	g.Columns, g.Epoch, g.Former = 1, 2, []grid.Copy{{Node: n.ID}}
	s := newSalvager(nil, d.Map, g, 0)
	l := s.layout(0)
	for form, kept := range map[slot.Form]bool{slot.Chunked: true, slot.Pending: false} {
		record := slot.Traits{Form: form, Expires: 1}.Record([]byte("key"), nil, slot.Version{})
		class := slot.ClassFor(len(record))
		old := make([]byte, l.Size(class))
		l.SetMark(old, 0, slot.Mark{Stamp: slot.FirstStamp(1)})
		copy(l.Slot(old), record)
		if cell := s.cell(class.Rank(0), [][]byte{old}); l.Empty(cell) == kept {
			t.Errorf("a record of form %d is kept: %t", form, !kept)
		}
	}
}
