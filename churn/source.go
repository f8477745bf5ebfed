package churn

import (
	"cmp"
	"context"
	"slices"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// This file serves those who read this node's copies: to fill, check or salvage.

func (k *Keeper) list(_ context.Context, _ grid.NodeID, m *wire.List) (codec.Value, error) {
	b, err := k.copyIn(m.Seat)
	if err != nil {
		return nil, err
	}
	var l wire.Listing
	if m.Lookup {
		l.Ranks, l.HighWater, err = b.Lookup(m.Epoch, m.Column, m.AsOf, m.Hashes)
	} else {
		l.Ranks, l.Next, err = b.List(m.Epoch, m.Column, m.AsOf, m.From, m.End)
	}
	slices.SortFunc(l.Ranks, func(a, b slot.Stamped) int { return cmp.Compare(a.Rank, b.Rank) })
	l.Ranks = slices.Compact(l.Ranks)
	l.Digest = slot.Digest(l.Ranks)
	for i := range l.Ranks {
		if l.Ranks[i].Stamp <= m.Known {
			l.Ranks[i].Stamp = 0
		}
	}
	return &l, err
}

func (k *Keeper) read(_ context.Context, _ grid.NodeID, m *wire.Read) (codec.Value, error) {
	b, err := k.copyIn(m.Seat)
	if err != nil {
		return nil, err
	}
	cells, err := b.Read(m.Epoch, m.AsOf, m.Ranks)
	return &wire.Cells{AsOf: m.AsOf, Bytes: cells}, err
}

func (k *Keeper) condemn(_ context.Context, _ grid.NodeID, m *wire.Condemn) (codec.Value, error) {
	b, err := k.copyIn(m.Seat)
	if err != nil {
		return nil, err
	}
	return nil, b.Condemn(m.Epoch)
}

func (k *Keeper) dump(_ context.Context, _ grid.NodeID, m *wire.Dump) (codec.Value, error) {
	d := &wire.Dumped{Next: slot.EndRank}
	if b, err := k.copyIn(m.Seat); err == nil {
		b.Advance(m.Committed)
		d.Ranks, d.Bytes, d.Next = b.Dump(m.From, sliceBytes)
		standing := b.Standing()
		d.Applied, d.Full = standing.Applied, standing.Full && !standing.Damaged
	}
	return d, nil
}

func (k *Keeper) inventory(context.Context, grid.NodeID, *wire.Inventory) (codec.Value, error) {
	var p wire.Promises
	for _, b := range k.store.Buckets() {
		p.Copies = append(p.Copies, wire.Address{Seat: b.Seat(), Epoch: b.Standing().Promised})
	}
	return &p, nil
}
