package store

import (
	"context"
	"slices"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// This file is the receiver's side of a transfer.

// Install sets the cells at some sorted ranks to what they were at a point from
// Pin, and brings them up to date.
func (b *Bucket) Install(e grid.Epoch, point slot.Vector, ranks []slot.Rank, cells [][]byte) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if err := b.inEpoch(e); err != nil || b.full {
		return err
	}
	later := make([][]stampedDelta, len(b.columns))
	for i := range b.columns {
		var err error
		if later[i], err = b.appliedAfter(&b.columns[i], point[b.columns[i].id]); err != nil {
			return err
		}
	}
	for i := range b.columns {
		for _, d := range later[i] {
			if at, ok := slices.BinarySearch(ranks, d.Rank); ok {
				b.roll(cells[at], &b.columns[i], &d.Delta, d.Leaves(d.stamp))
			}
		}
	}
	for i, r := range ranks {
		if err := b.replace(r, cells[i]); err != nil {
			return b.fail(err)
		}
	}
	return nil
}

func (b *Bucket) replace(r slot.Rank, with []byte) error {
	return b.slab.edit(r, func(cell []byte) bool {
		if b.layout.Empty(cell) && b.layout.Empty(with) {
			return false
		}
		for i := range b.columns {
			c := &b.columns[i]
			c.reindex(r, b.layout.Mark(cell, c.id), b.layout.Mark(with, c.id))
		}
		before := b.uncount(r, cell)
		copy(cell, with)
		b.recount(r, before, cell)
		return true
	})
}

// Complete records that a copy, a member since an epoch, has every rank. Installs
// are not logged, so it first waits for a checkpoint.
func (b *Bucket) Complete(ctx context.Context, since grid.Epoch) error {
	if err := b.store.awaitCheckpoint(ctx); err != nil {
		return err
	}
	b.mu.Lock()
	err := b.err
	if err == nil && b.since != since {
		err = ErrEpoch
	}
	if err == nil {
		b.full = true
		b.store.log.Append(&logRecord{kind: filled, serial: b.serial})
	}
	b.mu.Unlock()
	if err != nil {
		return err
	}
	return b.store.Sync(ctx)
}
