package store

import (
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/erasure"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// commit applies a column's batches up to a stamp that is known to be committed.
func (b *Bucket) commit(c *column, committed, stable slot.Stamp) error {
	if committed > c.applied {
		for _, batch := range c.after(c.applied) {
			if batch.Last > committed {
				break
			}
			if err := b.applyBatch(c, &batch.Batch); err != nil {
				return b.fail(err)
			}
			c.applied = batch.Last
		}
	}
	c.stable = max(c.stable, stable)
	c.trim(!b.pinned.IsZero())
	return nil
}

func (b *Bucket) applyBatch(c *column, batch *change.Batch) error {
	r := &b.reading
	for r.Start(batch); r.Next(); {
		for i := range r.Deltas {
			if err := b.apply(c, r.Stamp, &r.Deltas[i]); err != nil {
				return err
			}
		}
		if err := c.table.Note(&r.Change); err != nil {
			return err
		}
	}
	return r.Err()
}

// apply adds a delta to its cell, if that has the stamp that the delta replaces.
// Any other cell stays as it is, and so stays true to its marks.
func (b *Bucket) apply(c *column, s slot.Stamp, d *change.Delta) error {
	return b.slab.edit(d.Rank, func(cell []byte) bool {
		old := b.layout.Mark(cell, c.id)
		if old.Stamp != d.Replaces {
			return false
		}
		before := b.uncount(d.Rank, cell)
		c.reindex(d.Rank, old, b.roll(cell, c, d, d.Leaves(s)))
		b.recount(d.Rank, before, cell)
		return true
	})
}

// roll takes a cell across a delta, in either direction, to a given stamp.
func (b *Bucket) roll(cell []byte, c *column, d *change.Delta, to slot.Stamp) slot.Mark {
	mark := slot.Mark{Stamp: to, Hash: b.layout.Mark(cell, c.id).Hash ^ d.Hash}
	b.layout.SetMark(cell, c.id, mark)
	erasure.Add(b.layout.Slot(cell), b.factors[c.id], d.Bytes)
	return mark
}

func (c *column) reindex(r slot.Rank, old, now slot.Mark) {
	if c.index == nil || r == slot.HeaderRank || old.Stamp != 0 && now.Stamp != 0 && old.Hash == now.Hash {
		return
	}
	if old.Stamp != 0 {
		c.index.remove(entryOf(old.Hash, r))
	}
	if now.Stamp != 0 {
		c.index.insert(entryOf(now.Hash, r))
	}
}

// found takes note of a cell that was loaded from disk.
func (b *Bucket) found(r slot.Rank, cell []byte) {
	if b.records != nil {
		b.columns[0].reindex(r, slot.Mark{}, b.layout.Mark(cell, b.seat.Position))
		b.recount(r, noRecord, cell)
	}
}

// upkeep logs what is applied where no later batch has, so that a restart finds the
// copy as it was, and lets go of what was kept for nodes that are gone, and for
// readers who have not come back.
func (b *Bucket) upkeep() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for i := range b.columns {
		c := &b.columns[i]
		c.table.Shed(b.store.cfg.View.Map().IsGone)
		if b.err == nil && c.applied > c.recorded {
			b.logBatch(c, change.Batch{})
			b.store.log.notify(false, func(error) {})
		}
	}
	if b.pinned.IsZero() || time.Now().Before(b.pinned) {
		return
	}
	b.pinned = time.Time{}
	for i := range b.columns {
		c := &b.columns[i]
		c.trim(false)
		if b.records == nil && c.index != nil {
			c.index.release()
			c.index = nil
		}
	}
}
