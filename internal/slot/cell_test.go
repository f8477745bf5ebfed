package slot_test

import (
	"bytes"
	"testing"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
)

func TestMarksAndSlotDoNotOverlap(t *testing.T) {
	const class slot.Class = 3
	for position, columns := range map[grid.Position][]grid.Position{2: {2}, grid.ParityPosition(1): {0, 1, 2, 3}} {
		l := slot.Layout{Position: position, GroupSize: 4}
		cell, content := make([]byte, l.Size(class)), bytes.Repeat([]byte{0xAB}, class.Size())
		copy(l.Slot(cell), content)
		markOf := func(c grid.Position) slot.Mark { return slot.Mark{Stamp: ^slot.Stamp(c), Hash: ^lh.Hash(c + 9)} }
		for _, c := range columns {
			l.SetMark(cell, c, markOf(c))
		}
		for _, c := range columns {
			if got := l.Mark(cell, c); got != markOf(c) || l.Empty(cell) {
				t.Errorf("position %d, column %d: mark %x, empty %v", position, c, got, l.Empty(cell))
			}
			l.SetMark(cell, c, slot.Mark{})
		}
		if !l.Empty(cell) || !bytes.Equal(l.Slot(cell), content) {
			t.Errorf("position %d: without marks the cell is %x", position, cell)
		}
	}
}

func TestSplitCutsCellsThatCannotGrowIntoEachOther(t *testing.T) {
	l := slot.Layout{Position: grid.ParityPosition(0), GroupSize: 2}
	ranks := []slot.Rank{slot.HeaderRank, slot.Class(1).Rank(7), slot.Class(20).Rank(0)}
	data := make([]byte, l.Total(ranks))
	var want []byte
	for i, cell := range l.Split(data, ranks) {
		content := bytes.Repeat([]byte{byte(i + 1)}, l.Size(ranks[i].Class()))
		copy(cell, content)
		if want = append(want, content...); cap(cell) != len(content) {
			t.Errorf("rank %s has room for %d bytes, want %d", ranks[i], cap(cell), len(content))
		}
	}
	if !bytes.Equal(data, want) {
		t.Error("the cells do not lie end to end")
	}
}
