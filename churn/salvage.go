package churn

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/erasure"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
)

// Loss tells what becomes of the records of a lost column.
type Loss struct {
	Bucket         lh.BucketID
	Salvaged, Lost int64
	// Uncounted is set if no full parity bucket tells what the column held.
	Uncounted bool
}

// salvager gets what it can of one column of a group that lacks more than k full
// members. It reads every copy that is left, full, filling, former or damaged.
//
// A full parity bucket tells which record each rank had. A rank comes back if
// some copy has that very record, or if the columns that are unknown there are no
// more than the parities that agree. Without such a parity bucket, the column is
// the newest that old copies have, or that old parities decode to.
type salvager struct {
	Loss
	net       *p2pnet.Net
	m         *grid.Map
	group     *grid.Group
	column    grid.Position
	copies    []grid.Copy
	members   int // how many of the copies are members
	reference int // among the copies, or -1
	// committed is the most that any member has applied, which all are brought to.
	committed slot.Vector
	// doubtful is set if the reference is not what the map says, or not at that point.
	headerLost, doubtful bool
	decoders             map[string]*erasure.Decoder
	newest               map[lh.Hash]slot.Stamped // without a reference
}

func newSalvager(net *p2pnet.Net, m *grid.Map, g *grid.Group, column grid.Position) *salvager {
	s := &salvager{
		net: net, m: m, group: g, column: column, reference: -1,
		decoders: map[string]*erasure.Decoder{}, newest: map[lh.Hash]slot.Stamped{},
	}
	for _, member := range g.Members {
		if m.IsUp(member.Node) {
			if member.Position.IsParity() && member.Full && !member.Lost {
				s.reference = len(s.copies)
			}
			s.copies = append(s.copies, member.Copy)
		}
	}
	s.members = len(s.copies)
	for _, former := range g.Former {
		if m.IsUp(former.Node) {
			s.copies = append(s.copies, former)
		}
	}
	s.Bucket, s.Uncounted = m.BucketAt(grid.Seat{Group: g.ID, Position: column}), s.reference < 0
	return s
}

func (s *salvager) layout(p grid.Position) slot.Layout {
	return slot.Layout{Position: p, GroupSize: s.m.Settings.GroupSize}
}

// run shows keep the column's cell at each rank that any copy has. The cell is
// empty where the column was, or where its record is lost.
func (s *salvager) run(ctx context.Context, keep func(slot.Rank, []byte) error) error {
	headless := true
	for cursor := slot.Rank(0); cursor < slot.EndRank; {
		rows, next, err := s.dump(ctx, cursor)
		if err != nil {
			return err
		}
		for _, r := range slices.Sorted(maps.Keys(rows)) {
			cell := s.cell(r, rows[r])
			if r == slot.HeaderRank && s.layout(s.column).Empty(cell) {
				continue
			}
			headless = headless && r != slot.HeaderRank
			if err := s.keepNewest(r, cell, keep); err != nil {
				return err
			}
		}
		cursor = next
	}
	switch {
	case !headless:
		return nil
	case s.headerLost || s.Uncounted:
		return keep(slot.HeaderRank, s.header())
	}
	return keep(slot.HeaderRank, make([]byte, s.layout(s.column).Size(0)))
}

// align finds the point in the logs that all members are to be read at.
func (s *salvager) align(ctx context.Context) error {
	dumps, err := s.ask(ctx, slot.EndRank)
	s.committed = make(slot.Vector, s.m.Settings.GroupSize)
	for _, d := range dumps[:s.members] {
		for column, applied := range d.Applied[:min(len(d.Applied), len(s.committed))] {
			s.committed[column] = max(s.committed[column], applied)
		}
	}
	return err
}

func (s *salvager) ask(ctx context.Context, cursor slot.Rank) ([]wire.Dumped, error) {
	dumps := make([]wire.Dumped, len(s.copies))
	return dumps, task.Each(s.copies, func(i int, c grid.Copy) error {
		m := &wire.Dump{Seat: grid.Seat{Group: s.group.ID, Position: c.Position}, From: cursor}
		if i < s.members { // a former copy's log may end in changes that were cut off
			m.Committed = s.committed
		}
		d := &dumps[i]
		err := s.net.Call(ctx, c.Node, m, d)
		if err == nil && (d.Next < min(cursor+1, slot.EndRank) || len(d.Bytes) != s.layout(c.Position).Total(d.Ranks)) {
			err = fmt.Errorf("%s has sent a malformed dump", s.m.Name(c.Node))
		}
		return err
	})
}

// dump returns, by rank, each copy's cell or nil, for the ranks up to next.
func (s *salvager) dump(ctx context.Context, cursor slot.Rank) (rows map[slot.Rank][][]byte, next slot.Rank, err error) {
	dumps, err := s.ask(ctx, cursor)
	if err != nil {
		return nil, 0, err
	}
	if s.reference >= 0 && !s.group.GivenUp {
		d := dumps[s.reference]
		s.doubtful = s.doubtful || !d.Full || len(d.Applied) != len(s.committed) || d.Applied[s.column] != s.committed[s.column]
	}
	rows, next = map[slot.Rank][][]byte{}, slot.EndRank
	for _, d := range dumps {
		next = min(next, d.Next)
	}
	for i, d := range dumps {
		for j, cell := range s.layout(s.copies[i].Position).Split(d.Bytes, d.Ranks) {
			if r := d.Ranks[j]; r < next {
				if rows[r] == nil {
					rows[r] = make([][]byte, len(dumps))
				}
				rows[r][i] = cell
			}
		}
	}
	return rows, next, nil
}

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
