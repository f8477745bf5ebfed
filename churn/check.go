package churn

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
)

const (
	// maxProblems bounds the faults that Findings describes.
	maxProblems = 100
	// checkTries bounds the tries of one step of a check.
	checkTries = 16
)

// Findings is what a check has found.
type Findings struct {
	Groups         int
	Ranks, Records int64
	Faults         int64
	Problems       []string
}

func (f *Findings) fault(format string, args ...any) {
	if f.Faults++; len(f.Problems) < maxProblems {
		f.Problems = append(f.Problems, fmt.Sprintf(format, args...))
	}
}

// Check verifies every record's checksum and every parity rank, while writes go
// on. Each rank is decoded from some members, and all members must have exactly
// the cells that follow from that.
func Check(ctx context.Context, net *p2pnet.Net) (Findings, error) {
	c := checker{net: net}
	for id := grid.GroupID(0); net.Map().Group(id) != nil && ctx.Err() == nil; id++ {
		if net.Map().Group(id).Columns > 0 {
			c.Groups++
			c.checkGroup(ctx, id)
		}
	}
	return c.Findings, ctx.Err()
}

type checker struct {
	Findings
	net      *p2pnet.Net
	received atomic.Int64
}

func (c *checker) checkGroup(ctx context.Context, id grid.GroupID) {
	for cursor := slot.Rank(0); cursor < slot.EndRank; {
		var ranks []slot.Rank
		err := c.persist(ctx, id, func(g *gatherer) (err error) {
			ranks, cursor, err = listAll(ctx, g, cursor)
			return err
		})
		for slice := range newGatherer(c.net, id, &c.received).slices(ranks) {
			if err == nil {
				err = c.persist(ctx, id, func(g *gatherer) error { return c.checkRanks(ctx, g, slice) })
			}
		}
		if err != nil {
			c.fault("group %d could not be verified: %v", id, err)
			return
		}
	}
	m := c.net.Map()
	for _, member := range m.Group(id).Members {
		if member.Node == m.Group(id).Holder(member.Position) && (!member.Full || member.Lost || !m.IsUp(member.Node)) {
			c.fault("%s on %s is absent or still filling, and was not verified", grid.Seat{Group: id, Position: member.Position}, m.Name(member.Node))
		}
	}
}

// persist repeats a step that an epoch change or a burst of writes has cut short.
func (c *checker) persist(ctx context.Context, id grid.GroupID, step func(*gatherer) error) (err error) {
	backoff := task.Backoff{Max: maxRetryPause}
	for range checkTries {
		if err = step(newGatherer(c.net, id, &c.received)); err == nil || !task.Sleep(ctx, backoff.Next()) {
			break
		}
	}
	return err
}

// listAll returns the ranks from a cursor on that any member has, and the next cursor.
func listAll(ctx context.Context, g *gatherer, cursor slot.Rank) ([]slot.Rank, slot.Rank, error) {
	var ranks []slot.Rank
	end := slot.EndRank
	for _, member := range g.full {
		for column := range grid.Position(g.group.Columns) {
			if !member.Position.Logs(column) {
				continue
			}
			l, err := g.listAt(ctx, member, wire.List{Column: column, AsOf: slot.Latest, From: cursor})
			if err != nil {
				return nil, cursor, err
			}
			for _, s := range l.Ranks {
				ranks = append(ranks, s.Rank)
			}
			end = min(end, l.Next)
		}
	}
	if grid.Spare(g.full, g.group.Columns) < 0 {
		return nil, cursor, g.errUnavailable()
	}
	slices.Sort(ranks)
	return slices.DeleteFunc(slices.Compact(ranks), func(r slot.Rank) bool { return r >= end }), end, nil
}

func (c *checker) checkRanks(ctx context.Context, g *gatherer, ranks []slot.Rank) error {
	basis, decoder, err := g.basis()
	if err != nil {
		return err
	}
	members := basis
	if g.full[len(g.full)-1].Position.IsParity() { // without one, no point in the logs is common to all
		members = append(members, slices.DeleteFunc(slices.Clone(g.full), func(m grid.Member) bool { return slices.Contains(basis, m) })...)
	}
	cells, err := g.read(ctx, members, slices.Repeat(slot.Vector{slot.Latest}, g.groupSize), ranks)
	if err != nil {
		return err
	}
	row := make([][]byte, len(members))
	for i, r := range ranks {
		for j := range members {
			row[j] = cells[j][i]
		}
		c.Ranks++
		for j, member := range members {
			layout := g.layout(member.Position)
			want := make([]byte, len(row[j]))
			if err := decoder.Rebuild(layout, want, row); err != nil {
				c.fault("rank %s of group %d: %v", r, g.group.ID, err)
				break
			}
			if !bytes.Equal(want, row[j]) {
				c.fault("rank %s of %s on %s does not match its group", r, g.address(member).Seat, c.net.Map().Name(member.Node))
			} else if j < len(basis) && !member.Position.IsParity() && r != slot.HeaderRank && !layout.Empty(want) {
				c.checkKey(layout, want, r, g.address(member).Seat)
			}
		}
	}
	return nil
}

func (c *checker) checkKey(layout slot.Layout, cell []byte, r slot.Rank, seat grid.Seat) {
	c.Records++
	record, err := slot.ParseRecord(layout.Slot(cell))
	if err != nil || c.net.Map().Seed.Of(record.Key()) != layout.Mark(cell, seat.Position).Hash {
		c.fault("rank %s of %s has a key that does not match its hash", r, seat)
	}
}
