package store

import (
	"errors"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// ErrUndecided reports a record with a change that may or may not be committed.
var ErrUndecided = errors.New("a change of the record is not known to be committed")

// Locate returns the sorted ranks that a parity bucket must decode to tell what
// a column holds for a hash: the header's, and those of the keys with that hash.
func (b *Bucket) Locate(e grid.Epoch, id grid.Position, h lh.Hash) ([]slot.Rank, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	c, err := b.source(e, id)
	if err != nil {
		return nil, err
	}
	found, err := b.lookup(c, []lh.Hash{h})
	ranks := []slot.Rank{slot.HeaderRank}
	for _, s := range found {
		ranks = append(ranks, s.Rank)
	}
	for _, batch := range c.after(c.applied) {
		err = errors.Join(err, batch.Each(func(_ slot.Stamp, ch *change.Change) error {
			if slices.ContainsFunc(ch.Deltas, func(d change.Delta) bool { return d.Hash == h || slices.Contains(ranks, d.Rank) }) {
				return ErrUndecided
			}
			return nil
		}))
	}
	return ranks, err
}

// Lookup returns the ranks at which a full copy has keys of some hashes in a
// column, after committing up to a point, and the high-water mark of each class.
func (b *Bucket) Lookup(e grid.Epoch, id grid.Position, point slot.Stamp, hashes []lh.Hash) (found []slot.Stamped, highWater []int, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	c, err := b.source(e, id)
	if err == nil {
		err = b.commit(c, point, 0)
	}
	if err == nil {
		found, err = b.lookup(c, hashes)
	}
	for class := range slot.Class(slot.Classes) {
		highWater = append(highWater, b.slab.highWater(class))
	}
	return found, highWater, err
}

// LookupOwn returns the ranks at which a data bucket, full or not, has keys of some hashes.
func (b *Bucket) LookupOwn(hashes []lh.Hash) ([]slot.Stamped, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.err != nil {
		return nil, b.err
	}
	return b.lookup(&b.columns[0], hashes)
}

func (b *Bucket) lookup(c *column, hashes []lh.Hash) ([]slot.Stamped, error) {
	if len(hashes) == 0 {
		return nil, nil
	}
	b.pinned = time.Now().Add(pinTime) // a parity bucket's index lasts as long
	if c.index == nil {
		c.index = newIndex(&b.store.memory)
		_, err := b.slab.each(0, func(r slot.Rank, cell []byte) bool {
			c.reindex(r, slot.Mark{}, b.layout.Mark(cell, c.id))
			return true
		})
		if err != nil {
			return nil, b.fail(err)
		}
	}
	var found []slot.Stamped
	for _, h := range hashes {
		for e := range c.index.within(lh.Range{First: h, Last: h}) {
			cell, err := b.slab.read(e.rank)
			if err != nil {
				return nil, b.fail(err)
			}
			found = append(found, slot.Stamped{Rank: e.rank, Stamp: b.layout.Mark(cell, c.id).Stamp})
		}
	}
	return found, nil
}
