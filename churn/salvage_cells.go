package churn

import (
	"fmt"
	"slices"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/erasure"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// This file is how a salvager makes a column's cell out of what the copies have at a rank.

// intact returns the newest undamaged cell of a column in a row whose mark is wanted.
func (s *salvager) intact(column grid.Position, row [][]byte, wanted func(slot.Mark) bool) (best []byte) {
	l := s.layout(column)
	for i, cell := range row {
		if cell == nil || s.copies[i].Position != column || !wanted(l.Mark(cell, column)) {
			continue
		}
		if _, err := slot.ParseRecord(l.Slot(cell)); err == nil && (best == nil || l.Mark(cell, column).Stamp > l.Mark(best, column).Stamp) {
			best = cell
		}
	}
	return best
}

func (s *salvager) cell(r slot.Rank, row [][]byte) []byte {
	var cell []byte
	had := false
	if s.reference < 0 {
		cell = s.guess(r, row)
	} else if truth := row[s.reference]; truth != nil && s.mark(truth, s.column).Stamp != 0 {
		had, cell = true, s.decode(r, row, truth)
	}
	switch {
	case r == slot.HeaderRank:
		s.headerLost = had && cell == nil
	case cell != nil:
		s.Salvaged++
	case had:
		s.Lost++
	}
	if cell == nil {
		return make([]byte, s.layout(s.column).Size(r.Class()))
	}
	return cell
}

// guess returns the newest cell that a row yields without a reference, or nil. An
// old copy may date from another file state, which then overrules it.
func (s *salvager) guess(r slot.Rank, row [][]byte) []byte {
	l := s.layout(s.column)
	cell := s.intact(s.column, row, func(slot.Mark) bool { return true })
	for i, parity := range row {
		if parity == nil || !s.copies[i].Position.IsParity() {
			continue
		}
		if stamp := s.mark(parity, s.column).Stamp; stamp == 0 || cell != nil && stamp <= l.Mark(cell, s.column).Stamp {
			continue
		}
		if newer := s.decode(r, row, parity); newer != nil {
			cell = newer
		}
	}
	// An old intent could have a value swept that has been committed since.
	if cell != nil && slot.Peek(l.Slot(cell)).Traits().Form == slot.Pending {
		return nil
	}
	// Before the map has recorded a commit point, only the headers can tell of it.
	t, undecided := wire.TransferOf(s.m), s.m.Phase == grid.Splitting || s.m.Phase == grid.Merging
	if cell == nil || (s.Bucket == t.From || s.Bucket == t.To) && (undecided || s.m.Phase != grid.Steady && r != slot.HeaderRank) {
		return cell
	}
	if r == slot.HeaderRank || s.m.File.Address(l.Mark(cell, s.column).Hash) != s.Bucket {
		return nil
	}
	return cell
}

func (s *salvager) mark(parity []byte, column grid.Position) slot.Mark {
	return s.layout(grid.ParityPosition(0)).Mark(parity, column)
}

// decode returns the column's cell that the reference's cell names, or nil.
func (s *salvager) decode(r slot.Rank, row [][]byte, truth []byte) []byte {
	var sources []grid.Position
	var cells [][]byte
	for column := range grid.Position(s.group.Columns) {
		want := s.mark(truth, column)
		cell := s.intact(column, row, func(m slot.Mark) bool { return m == want })
		if want.Stamp == 0 {
			cell = make([]byte, s.layout(column).Size(r.Class()))
		}
		if cell != nil && column == s.column {
			return cell
		} else if cell != nil {
			sources, cells = append(sources, column), append(cells, cell)
		}
	}
	marks := len(truth) - r.Class().Size()
	for i, cell := range row {
		if p := s.copies[i].Position; len(sources) < s.group.Columns && cell != nil && p.IsParity() &&
			!slices.Contains(sources, p) && slices.Equal(cell[:marks], truth[:marks]) {
			sources, cells = append(sources, p), append(cells, cell)
		}
	}
	if len(sources) < s.group.Columns {
		return nil
	}
	key := fmt.Sprintf("%d", sources)
	if s.decoders[key] == nil {
		s.decoders[key], _ = erasure.NewDecoder(s.m.Settings.GroupSize, sources) // they are distinct, and enough
	}
	out := make([]byte, s.layout(s.column).Size(r.Class()))
	if s.decoders[key].Rebuild(s.layout(s.column), out, cells) != nil {
		return nil
	}
	return out
}

// keepNewest keeps old copies of different ages from giving one key two records.
func (s *salvager) keepNewest(r slot.Rank, cell []byte, keep func(slot.Rank, []byte) error) error {
	l := s.layout(s.column)
	mark := l.Mark(cell, s.column)
	if s.reference >= 0 || mark.Stamp == 0 || r == slot.HeaderRank {
		return keep(r, cell)
	}
	other, twice := s.newest[mark.Hash]
	if twice {
		if s.Salvaged--; other.Stamp > mark.Stamp {
			return keep(r, make([]byte, len(cell)))
		}
		if err := keep(other.Rank, make([]byte, l.Size(other.Rank.Class()))); err != nil {
			return err
		}
	}
	s.newest[mark.Hash] = slot.Stamped{Rank: r, Stamp: mark.Stamp}
	return keep(r, cell)
}

// header makes a lost header anew from the file state.
func (s *salvager) header() []byte {
	l, t := s.layout(s.column), wire.TransferOf(s.m)
	cell, h := make([]byte, l.Size(0)), slot.Header{Level: s.Bucket.BirthLevel()}
	if s.m.File.Has(s.Bucket) {
		h.Level = s.m.File.LevelOf(s.Bucket)
	}
	h.Closed = s.Bucket == t.From && s.m.Phase >= grid.Widening
	h.Adopting = s.Bucket == t.To && (s.m.Phase == grid.Merging || s.m.Phase == grid.Widening)
	l.SetMark(cell, s.column, slot.Mark{Stamp: slot.FirstStamp(s.group.Epoch) - 1})
	copy(l.Slot(cell), slot.NewRecord(nil, codec.Append(nil, &h), slot.Version{}))
	return cell
}
