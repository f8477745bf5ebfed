package churn

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/lhgrid/lhgrid/internal/erasure"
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
	// Rebuilt counts the copies that a repair has condemned.
	Rebuilt int
}

// Fault counts a problem, and describes it if it is among the first.
func (f *Findings) Fault(format string, args ...any) {
	if f.Faults++; len(f.Problems) < maxProblems {
		f.Problems = append(f.Problems, fmt.Sprintf(format, args...))
	}
}

// Check verifies every record's checksum and every parity rank, while writes go
// on. Each rank is decoded from some members, and all members must have exactly
// the cells that follow from that. With repair, a copy that does not is rebuilt,
// if its group can spare it.
func Check(ctx context.Context, net *p2pnet.Net, repair bool) (Findings, error) {
	c := checker{net: net, repair: repair}
	for id := grid.GroupID(0); net.Map().Group(id) != nil && ctx.Err() == nil; id++ {
		if net.Map().Group(id).Columns > 0 {
			c.Groups++
			c.checkGroup(ctx, id)
			c.noteUnverified(id)
		}
	}
	return c.Findings, ctx.Err()
}

type checker struct {
	Findings
	net      *p2pnet.Net
	repair   bool
	pace     pacer
	culprits []grid.Copy // in the group under way
}

func (c *checker) checkGroup(ctx context.Context, id grid.GroupID) {
	c.culprits = nil
	defer c.condemn(ctx, id)
	for cursor := slot.Rank(0); cursor < slot.EndRank; {
		var ranks []slot.Rank
		err := c.persist(ctx, id, func(g *gatherer) (err error) {
			ranks, cursor, err = listAll(ctx, g, cursor)
			return err
		})
		for slice := range newGatherer(c.net, id, nil).slices(ranks) {
			if err == nil {
				err = c.persist(ctx, id, func(g *gatherer) error { return c.checkRanks(ctx, g, slice) })
			}
		}
		if err != nil {
			c.Fault("group %d could not be verified: %v", id, err)
			return
		}
	}
}

// condemn has the culprits rebuilt, as many as the group can spare.
func (c *checker) condemn(ctx context.Context, id grid.GroupID) {
	g := newGatherer(c.net, id, nil)
	for _, culprit := range c.culprits {
		g.full = slices.DeleteFunc(g.full, func(member grid.Member) bool { return member.Copy == culprit })
		m := &wire.Condemn{Address: g.address(grid.Member{Copy: culprit})}
		if c.repair && grid.Spare(g.full, g.group.Columns) >= 0 && c.net.Call(ctx, culprit.Node, m, nil) == nil {
			c.Rebuilt++
		}
	}
}

func (c *checker) noteUnverified(id grid.GroupID) {
	m := c.net.Map()
	for _, member := range m.Group(id).Members {
		if member.Node == m.Group(id).Holder(member.Position) && (!member.Full || member.Lost || !m.IsUp(member.Node)) {
			c.Fault("%s on %s is absent or still filling, and was not verified", grid.Seat{Group: id, Position: member.Position}, m.Name(member.Node))
		}
	}
}

// persist repeats a step that an epoch change or a burst of writes has cut short.
func (c *checker) persist(ctx context.Context, id grid.GroupID, step func(*gatherer) error) (err error) {
	backoff := task.Backoff{Max: maxRetryPause}
	for range checkTries {
		g := newGatherer(c.net, id, nil)
		err = step(g)
		if c.pace.pay(ctx, g); err == nil || !task.Sleep(ctx, backoff.Next()) {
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
			l, err := g.listAt(ctx, member, wire.List{Column: column, AsOf: slot.Latest, From: cursor, End: slot.EndRank})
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
		c.checkRank(g, decoder, r, members, row)
	}
	return nil
}

// checkRank judges one rank's cells, the first of which are the decoder's basis.
func (c *checker) checkRank(g *gatherer, decoder *erasure.Decoder, r slot.Rank, members []grid.Member, row [][]byte) {
	blame := func(member grid.Member, what string) {
		c.Fault("rank %s of %s on %s %s", r, g.address(member).Seat, c.net.Map().Name(member.Node), what)
		if !slices.Contains(c.culprits, member.Copy) {
			c.culprits = append(c.culprits, member.Copy)
		}
	}
	faults := c.Faults
	for j, member := range members {
		if member.Position.IsParity() {
			continue
		}
		layout := g.layout(member.Position)
		mark := layout.Mark(row[j], member.Position)
		record, err := slot.ParseRecord(layout.Slot(row[j]))
		switch {
		case outvoted(g, member.Position, mark, members, row):
			blame(member, "is not the record that all its parity buckets have")
		case mark.Stamp == 0:
		case err != nil:
			blame(member, "fails its checksum")
		case r == slot.HeaderRank:
		case slot.HashOf(c.net.Map().Seed, record.Key()) != mark.Hash:
			blame(member, "has a key that does not match its hash")
		case j < g.group.Columns && !record.Traits().Form.Hidden():
			c.Records++
		}
	}
	for j := 0; j < len(members) && c.Faults == faults; j++ {
		want := make([]byte, len(row[j]))
		if err := decoder.Rebuild(g.layout(members[j].Position), want, row); err != nil {
			c.Fault("rank %s of group %d: %v", r, g.group.ID, err)
		} else if !bytes.Equal(want, row[j]) {
			blame(members[j], "does not match its group")
		}
	}
}

// outvoted reports whether two or more parity buckets, and all of them, have
// another mark for a column.
func outvoted(g *gatherer, column grid.Position, mark slot.Mark, members []grid.Member, row [][]byte) bool {
	against := 0
	for j, member := range members {
		if member.Position.IsParity() {
			if g.layout(member.Position).Mark(row[j], column) == mark {
				return false
			}
			against++
		}
	}
	return against >= 2
}
