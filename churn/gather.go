package churn

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"sync/atomic"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/erasure"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
)

// sliceBytes is about how much is read from one member at a time.
const sliceBytes = 192 << 10

// gatherer reads from the full members of one epoch of a group.
type gatherer struct {
	net       *p2pnet.Net
	group     *grid.Group
	groupSize int
	full      []grid.Member // data before parity
	received  atomic.Int64  // bytes
	total     *atomic.Int64 // of all the node's gatherers, unless nil
}

func newGatherer(net *p2pnet.Net, id grid.GroupID, total *atomic.Int64) *gatherer {
	m := net.Map()
	g := m.Group(id)
	full := slices.DeleteFunc(m.Present(g), func(member grid.Member) bool { return !member.Full })
	return &gatherer{net: net, group: g, groupSize: m.Settings.GroupSize, full: full, total: total}
}

func (g *gatherer) layout(p grid.Position) slot.Layout {
	return slot.Layout{Position: p, GroupSize: g.groupSize}
}

func (g *gatherer) address(member grid.Member) wire.Address {
	return wire.Address{Seat: grid.Seat{Group: g.group.ID, Position: member.Position}, Epoch: g.group.Epoch}
}

func (g *gatherer) errUnavailable() error {
	return fmt.Errorf("group %d has too few full members up", g.group.ID)
}

// slices cuts sorted ranks into runs that fit one read.
func (g *gatherer) slices(ranks []slot.Rank) iter.Seq[[]slot.Rank] {
	return func(yield func([]slot.Rank) bool) {
		for len(ranks) > 0 {
			n := 0
			for size := 0; n < len(ranks) && size < sliceBytes; n++ {
				size += g.layout(grid.ParityPosition(0)).Size(ranks[n].Class())
			}
			if !yield(ranks[:n]) {
				return
			}
			ranks = ranks[n:]
		}
	}
}

// list asks the first full witness of a column.
func (g *gatherer) list(ctx context.Context, m wire.List) (wire.Listing, error) {
	at := slices.IndexFunc(g.full, func(member grid.Member) bool { return member.Position.Logs(m.Column) })
	if at < 0 {
		return wire.Listing{}, g.errUnavailable()
	}
	return g.listAt(ctx, g.full[at], m)
}

func (g *gatherer) listAt(ctx context.Context, member grid.Member, m wire.List) (l wire.Listing, err error) {
	m.Address = g.address(member)
	err = g.call(ctx, member, &m, &l)
	return l, err
}

func (g *gatherer) call(ctx context.Context, member grid.Member, m wire.Message, reply codec.Value) error {
	body, err := g.net.Exchange(ctx, member.Node, m)
	if err != nil {
		return err
	}
	if g.received.Add(int64(len(body))); g.total != nil {
		g.total.Add(int64(len(body)))
	}
	return codec.Decode(body, reply)
}

// read returns each member's cells at some ranks, all as of one point. Where the
// point is slot.Latest, a parity member among them decides it.
func (g *gatherer) read(ctx context.Context, members []grid.Member, point slot.Vector, ranks []slot.Rank) ([][][]byte, error) {
	cells := make([][][]byte, len(members))
	readFrom := func(i int, member grid.Member) (slot.Vector, error) {
		var reply wire.Cells
		if err := g.call(ctx, member, &wire.Read{Address: g.address(member), AsOf: point, Ranks: ranks}, &reply); err != nil {
			return nil, err
		}
		layout := g.layout(member.Position)
		if len(reply.Bytes) != layout.Total(ranks) {
			return nil, fmt.Errorf("%d bytes are not the cells that were asked for", len(reply.Bytes))
		}
		cells[i] = layout.Split(reply.Bytes, ranks)
		return reply.AsOf, nil
	}
	first := slices.IndexFunc(members, func(member grid.Member) bool { return member.Position.IsParity() })
	if first >= 0 && slices.Contains(point, slot.Latest) {
		var err error
		if point, err = readFrom(first, members[first]); err != nil {
			return nil, err
		}
	}
	return cells, task.Each(members, func(i int, member grid.Member) (err error) {
		if cells[i] == nil {
			_, err = readFrom(i, member)
		}
		return err
	})
}

// basis returns as many full members as columns, at distinct positions, with
// their decoder.
func (g *gatherer) basis() ([]grid.Member, *erasure.Decoder, error) {
	members := slices.CompactFunc(slices.Clone(g.full), func(a, b grid.Member) bool { return a.Position == b.Position })
	if len(members) < g.group.Columns {
		return nil, nil, g.errUnavailable()
	}
	members = members[:g.group.Columns]
	var positions []grid.Position
	for _, member := range members {
		positions = append(positions, member.Position)
	}
	decoder, err := erasure.NewDecoder(g.groupSize, positions)
	return members, decoder, err
}

// rebuild returns the cells of a position at some ranks, as of a point: copied
// from a donor at that position, or else decoded.
func (g *gatherer) rebuild(ctx context.Context, target grid.Position, point slot.Vector, ranks []slot.Rank) ([][]byte, error) {
	if at := slices.IndexFunc(g.full, func(member grid.Member) bool { return member.Position == target }); at >= 0 {
		cells, err := g.read(ctx, g.full[at:at+1], point, ranks)
		if err != nil {
			return nil, err
		}
		return cells[0], nil
	}
	members, decoder, err := g.basis()
	if err != nil {
		return nil, err
	}
	cells, err := g.read(ctx, members, point, ranks)
	if err != nil {
		return nil, err
	}
	layout := g.layout(target)
	out, row := layout.Split(make([]byte, layout.Total(ranks)), ranks), make([][]byte, len(members))
	for i, r := range ranks {
		for j := range members {
			row[j] = cells[j][i]
		}
		if err := decoder.Rebuild(layout, out[i], row); err != nil {
			return nil, fmt.Errorf("rank %s of group %d: %w", r, g.group.ID, err)
		}
	}
	return out, nil
}
