package store

import (
	"cmp"
	"errors"

	"github.com/lhgrid/lhgrid/internal/slot"
)

// This file is a copy's side of a salvage, when its group can have no ordinary epoch.

// Dump returns about limit bytes of the cells from a rank on, end to end, whatever
// the copy's state. It passes over pages that cannot be read, which damage the copy.
func (b *Bucket) Dump(from slot.Rank, limit int) (ranks []slot.Rank, cells []byte, next slot.Rank) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for next = from; next < slot.EndRank && len(cells) < limit; {
		var err error
		next, err = b.slab.each(next, func(r slot.Rank, cell []byte) bool {
			if len(cells) >= limit {
				return false
			}
			ranks, cells = append(ranks, r), append(cells, cell...)
			return true
		})
		if err == nil {
			break
		}
		_ = b.fail(err)
	}
	return ranks, cells, next
}

// Advance applies what the copy has logged of the changes that are committed. An
// epoch that the copy has missed says nothing about its log, which may have been cut.
func (b *Bucket) Advance(committed slot.Vector) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for i := range b.columns {
		if c := &b.columns[i]; b.err == nil && int(c.id) < len(committed) && committed[c.id].Epoch() <= b.promised {
			_ = b.commit(c, committed[c.id], 0) // a failure shows in the standing
		}
	}
}

// Restore sets a cell of a filling data bucket, in or out of an epoch, provided
// that the copy has not moved on from a given standing.
func (b *Bucket) Restore(as Standing, r slot.Rank, cell []byte) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.err != nil || b.full || b.promised != as.Promised || b.columns[0].applied != as.Applied[b.seat.Position] {
		return cmp.Or(b.err, ErrEpoch)
	}
	if err := b.replace(r, cell); err != nil {
		return b.fail(err)
	}
	return nil
}

// Revive lets a damaged data bucket be a member again, as a copy that is not full,
// without the pages that cannot be read. It is for salvage, when nothing else is left.
func (b *Bucket) Revive() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !errors.Is(b.err, ErrDamaged) || b.records == nil {
		return
	}
	s, c := b.slab, &b.columns[0]
	s.eachPage(0, func(cl *class, first slot.Rank, p *page) bool {
		if _, err := s.pageOf(cl, first); err != nil {
			s.markDirty(cl, p)
			s.setUsed(cl, p, 0)
		}
		return true
	})
	c.index.release()
	b.records.release()
	b.err, b.full, b.records, c.index = nil, false, newRecords(&b.store.memory), newIndex(&b.store.memory)
	_, _ = s.each(0, func(r slot.Rank, cell []byte) bool { b.found(r, cell); return true })
	_ = b.commit(c, c.head, c.head) // its last writes may have been acknowledged
}
