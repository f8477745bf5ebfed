package churn

import (
	"context"
	"fmt"
	"maps"
	"slices"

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
