package churn

import (
	"context"
	"maps"
	"slices"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
)

// This file lets a data bucket serve while it fills, by fetching ranks on demand.

// Prepare lets a filling data bucket start to serve in an epoch: it fetches the
// header, and learns from which ranks on the column is empty.
func (f *Filler) Prepare(ctx context.Context, epoch grid.Epoch) error {
	g, listing, err := f.lookUp(ctx, epoch, nil)
	if err != nil {
		return err
	}
	f.bucket.SetHighWater(epoch, listing.HighWater)
	return f.fetch(ctx, g, []slot.Rank{slot.HeaderRank})
}

// Resolve makes a filling data bucket right about all keys of some hashes, those
// that are absent included.
func (f *Filler) Resolve(ctx context.Context, epoch grid.Epoch, hashes []lh.Hash) error {
	g, theirs, err := f.lookUp(ctx, epoch, hashes)
	if err != nil {
		return err
	}
	ours, err := f.bucket.LookupOwn(hashes)
	if err != nil {
		return err
	}
	wrong := map[slot.Rank]bool{}
	markDifferences(wrong, ours, theirs.Ranks)
	for ranks := range g.slices(slices.Sorted(maps.Keys(wrong))) {
		if err := f.fetch(ctx, g, ranks); err != nil {
			return err
		}
	}
	return nil
}

func (f *Filler) lookUp(ctx context.Context, epoch grid.Epoch, hashes []lh.Hash) (*gatherer, wire.Listing, error) {
	g, column := f.gatherer(), f.bucket.Seat().Position
	if g.group.Epoch != epoch {
		return nil, wire.Listing{}, store.ErrEpoch
	}
	// The map may list this very copy as full by now, which is as good a source.
	listing, err := g.list(ctx, wire.List{Column: column, AsOf: f.bucket.Pin()[column], Lookup: true, Hashes: hashes})
	return g, listing, err
}
