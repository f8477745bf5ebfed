package churn

import (
	"context"
	"slices"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/store"
)

// Decode returns the records that a parity bucket's column holds for a hash,
// after its header: the papers' record recovery. An empty rank gives nil.
func (k *Keeper) Decode(ctx context.Context, seat grid.Seat, column grid.Position, h lh.Hash) ([]slot.Record, error) {
	b, err := k.copyIn(seat)
	if err != nil {
		return nil, err
	}
	g := newGatherer(k.net, seat.Group, &k.repairBytes)
	g.full = slices.DeleteFunc(g.full, func(member grid.Member) bool { return member.Position == column })
	// Of the parities, this one is read without a message.
	if own := slices.IndexFunc(g.full, func(member grid.Member) bool { return member.Position == seat.Position }); own >= 0 {
		first := slices.IndexFunc(g.full, func(member grid.Member) bool { return member.Position.IsParity() })
		g.full = slices.Concat(g.full[:first], g.full[own:], g.full[first:own])
	}
	point := b.Pin()
	ranks, err := b.Locate(g.group.Epoch, column, h)
	if err != nil {
		return nil, err
	}
	if b.Pin()[column] != point[column] {
		return nil, store.ErrUndecided // the holder is writing after all
	}
	cells, err := g.rebuild(ctx, column, point, ranks)
	records := make([]slot.Record, len(cells))
	for i, cell := range cells {
		records[i], _ = slot.ParseRecord(g.layout(column).Slot(cell)) // decoding has checked it
	}
	return records, err
}
