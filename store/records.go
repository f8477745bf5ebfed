package store

import (
	"bytes"
	"fmt"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// records is what a data bucket knows beyond its cells. The methods that use it
// are for data buckets only, and see committed changes only.
type records struct {
	classes   [slot.Classes]ranks
	userBytes int64
	notables
	// floors bounds allocation in a copy that is not full, by class: below them,
	// a rank that looks free may hold a record that is not here yet.
	floors []int
}

func newRecords(m *memory) *records { return &records{notables: newNotables(m)} }

func (r *records) unreserve() {
	for i := range r.classes {
		clear(r.classes[i].reserved)
		r.classes[i].firstFree = 0
	}
	r.floors = nil
}

const noRecord = -1

// recordIn returns the record in a data bucket's cell, unverified, and its size
// for the users or noRecord.
func (b *Bucket) recordIn(r slot.Rank, cell []byte) (slot.Record, int) {
	if b.records == nil || r == slot.HeaderRank || b.layout.Empty(cell) {
		return nil, noRecord
	}
	if record := slot.Peek(b.layout.Slot(cell)); record != nil {
		return record, record.UserBytes()
	}
	return nil, 0
}

// uncount takes note of a cell that is about to change, and returns what recount needs.
func (b *Bucket) uncount(r slot.Rank, cell []byte) (before int) {
	record, before := b.recordIn(r, cell)
	if record.Traits() != (slot.Traits{}) {
		b.records.note(Entry{r, b.layout.Mark(cell, b.seat.Position), record}, false)
	}
	return before
}

// recount takes note of a changed cell.
func (b *Bucket) recount(r slot.Rank, before int, cell []byte) {
	record, now := b.recordIn(r, cell)
	if record.Traits() != (slot.Traits{}) {
		b.records.note(Entry{r, b.layout.Mark(cell, b.seat.Position), record}, true)
	}
	if now == before {
		return
	}
	b.records.userBytes += int64(max(now, 0) - max(before, 0))
	if before == noRecord {
		b.records.classes[r.Class()].fill(r.Index())
	} else if now == noRecord {
		b.records.classes[r.Class()].clear(r.Index())
	}
}

// Entry is a record in its place. The zero Entry is no record.
type Entry struct {
	Rank   slot.Rank
	Mark   slot.Mark
	Record slot.Record
}

// entry returns a verified record that is valid until the bucket is unlocked.
func (b *Bucket) entry(r slot.Rank) (Entry, error) {
	if b.err != nil {
		return Entry{}, b.err
	}
	cell, err := b.slab.read(r)
	if err != nil {
		return Entry{}, b.fail(err)
	}
	if cell == nil || b.layout.Empty(cell) {
		return Entry{}, nil
	}
	return b.entryIn(r, cell)
}

func (b *Bucket) entryIn(r slot.Rank, cell []byte) (Entry, error) {
	record, err := slot.ParseRecord(b.layout.Slot(cell))
	if err != nil {
		return Entry{}, b.fail(fmt.Errorf("rank %s: %w", r, err))
	}
	return Entry{Rank: r, Mark: b.layout.Mark(cell, b.seat.Position), Record: record}, nil
}

func (e Entry) copyTo(buf []byte) Entry {
	if e.Record != nil {
		e.Record = append(buf[:0], e.Record...)
	}
	return e
}

// Get returns a key's record, copied into buf.
func (b *Bucket) Get(h lh.Hash, key, buf []byte) (Entry, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.err != nil {
		return Entry{}, b.err
	}
	for candidate := range b.columns[0].index.within(lh.Range{First: h, Last: h}) {
		e, err := b.entry(candidate.rank)
		if err != nil || bytes.Equal(e.Record.Key(), key) {
			return e.copyTo(buf), err
		}
	}
	return Entry{}, nil
}

// At returns a copy of the record at a rank.
func (b *Bucket) At(r slot.Rank) (Entry, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	e, err := b.entry(r)
	return e.copyTo(nil), err
}

// Walk visits the users' records of a range in order of hash, until visit has had
// enough, and returns the last hash that it covered. Records of one hash stay
// together. An Entry is valid during its visit only.
func (b *Bucket) Walk(r lh.Range, visit func(Entry) (enough bool)) (lh.Hash, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.walk(b.columns[0].index, r, visit)
}

func (b *Bucket) walk(x *index, r lh.Range, visit func(Entry) (enough bool)) (lh.Hash, error) {
	if b.err != nil {
		return 0, b.err
	}
	for next := range x.within(r) {
		if next.hash() > r.Last {
			break
		}
		if b.records.hidden.has(next) {
			continue
		}
		e, err := b.entry(next.rank)
		if err != nil {
			return 0, err
		}
		if visit(e) {
			r.Last = next.hash()
		}
	}
	return r.Last, nil
}

// WalkByRank visits the records of a range in order of rank, from a rank on, until it
// has read about limit bytes, and returns the rank to go on from. Unlike Walk, it
// reads each page once, and so suits bulk work on a bucket that has spilled.
func (b *Bucket) WalkByRank(r lh.Range, from slot.Rank, limit int, visit func(Entry)) (next slot.Rank, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.err != nil {
		return 0, b.err
	}
	next, failure := b.slab.each(max(from, slot.HeaderRank+1), func(rank slot.Rank, cell []byte) bool {
		if limit <= 0 {
			return false
		}
		limit -= len(cell)
		if r.Contains(b.layout.Mark(cell, b.seat.Position).Hash) {
			var e Entry
			if e, err = b.entryIn(rank, cell); err != nil {
				return false
			}
			visit(e)
		}
		return true
	})
	if failure != nil {
		return 0, b.fail(failure)
	}
	return next, err
}

// Count returns the number of records in a range, hidden and expired ones too.
func (b *Bucket) Count(r lh.Range) (int64, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.err != nil {
		return 0, b.err
	}
	return b.columns[0].index.count(r), nil
}

// UserBytes returns the size of all keys and values.
func (b *Bucket) UserBytes() int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.records.userBytes
}

// Table returns a copy of the request table.
func (b *Bucket) Table() change.Table {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.columns[0].table.Clone()
}
