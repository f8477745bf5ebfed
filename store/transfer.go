package store

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// This file moves cells between copies while writes go on. The reader names a
// committed point in the logs. A source commits up to it, and undoes later
// deltas in the cells that it sends, so all sources agree. The receiver then
// redoes the deltas that it has applied since.

const (
	// pinTime is how long a copy keeps applied batches after a reader was there.
	pinTime = 10 * time.Second
	// listedRanks bounds a listing, and listedBytes the cells read for it.
	listedRanks = 16 << 10
	listedBytes = 8 << 20
	// maxReadBytes bounds the cells of one Read.
	maxReadBytes = 4 << 20
)

// errTooOld reports a point in a log that the tail no longer reaches. The tail
// grows longer from then on, so a newer point will do.
var errTooOld = errors.New("the log no longer reaches that far back")

// Pin returns what the copy has applied, and keeps later batches for a while.
func (b *Bucket) Pin() slot.Vector {
	b.mu.Lock()
	b.pinned = time.Now().Add(pinTime)
	b.mu.Unlock()
	return b.Standing().Applied
}

// stampedDelta is a delta with the stamp of its change.
type stampedDelta struct {
	change.Delta
	stamp slot.Stamp
}

// appliedAfter commits a column up to a point, and returns the deltas that it
// has applied after that point.
func (b *Bucket) appliedAfter(c *column, point slot.Stamp) ([]stampedDelta, error) {
	b.pinned = time.Now().Add(pinTime)
	if err := b.commit(c, point, 0); err != nil {
		return nil, err
	}
	if !c.reaches(point) {
		return nil, errTooOld
	}
	var deltas []stampedDelta
	for _, batch := range c.after(point) {
		if batch.Last > c.applied {
			break
		}
		err := batch.Each(func(s slot.Stamp, ch *change.Change) error {
			for _, d := range ch.Deltas {
				deltas = append(deltas, stampedDelta{d, s})
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return deltas, nil
}

// source checks that the copy can be read from in an epoch, for a column.
func (b *Bucket) source(e grid.Epoch, id grid.Position) (*column, error) {
	if err := b.inEpoch(e); err != nil {
		return nil, err
	}
	if !b.full {
		return nil, fmt.Errorf("%s is still filling", b.seat)
	}
	return b.column(id)
}

// List returns the ranks that a column filled at a point, with their stamps,
// from a rank up to next, which is at most end.
func (b *Bucket) List(e grid.Epoch, id grid.Position, point slot.Stamp, from, end slot.Rank) (list []slot.Stamped, next slot.Rank, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	c, err := b.source(e, id)
	if err != nil {
		return nil, 0, err
	}
	if point == slot.Latest {
		point = c.applied
	}
	later, err := b.appliedAfter(c, point)
	if err != nil {
		return nil, 0, err
	}
	if list, next, err = b.stamps(id, from, end); err != nil || len(later) == 0 {
		return list, next, err
	}
	stamps := make(map[slot.Rank]slot.Stamp, len(list))
	for _, s := range list {
		stamps[s.Rank] = s.Stamp
	}
	for _, d := range slices.Backward(later) {
		stamps[d.Rank] = d.Replaces
	}
	list = list[:0]
	for _, r := range slices.Sorted(maps.Keys(stamps)) {
		if from <= r && r < next && stamps[r] != 0 {
			list = append(list, slot.Stamped{Rank: r, Stamp: stamps[r]})
		}
	}
	return list, next, nil
}

// ListOwn lists what the copy itself has of a column, from a rank up to next,
// which is at most end.
func (b *Bucket) ListOwn(id grid.Position, from, end slot.Rank) (list []slot.Stamped, next slot.Rank, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if _, err := b.column(id); err != nil {
		return nil, 0, err
	}
	return b.stamps(id, from, end)
}

func (b *Bucket) stamps(id grid.Position, from, end slot.Rank) (list []slot.Stamped, next slot.Rank, err error) {
	room := listedBytes
	next, err = b.slab.each(from, func(r slot.Rank, cell []byte) bool {
		if r >= end || room <= 0 || len(list) == listedRanks {
			return false
		}
		if s := b.layout.Mark(cell, id).Stamp; s != 0 {
			list = append(list, slot.Stamped{Rank: r, Stamp: s})
		}
		room -= len(cell)
		return true
	})
	if err != nil {
		return nil, 0, b.fail(err)
	}
	return list, min(next, end), nil
}

// Read returns the cells at some sorted ranks, end to end, as they were at a
// point. It replaces slot.Latest in the point for the columns that it logs.
func (b *Bucket) Read(e grid.Epoch, point slot.Vector, ranks []slot.Rank) ([]byte, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if _, err := b.source(e, b.columns[0].id); err != nil {
		return nil, err
	}
	size := b.layout.Total(ranks)
	if size > maxReadBytes || len(point) != b.layout.GroupSize {
		return nil, fmt.Errorf("a read of %d bytes at a point of %d columns is out of range", size, len(point))
	}
	later := make([][]stampedDelta, len(b.columns))
	for i := range b.columns {
		c := &b.columns[i]
		if point[c.id] == slot.Latest {
			point[c.id] = c.applied
		}
		var err error
		if later[i], err = b.appliedAfter(c, point[c.id]); err != nil {
			return nil, err
		}
	}
	out := make([]byte, size)
	cells := b.layout.Split(out, ranks)
	for i, r := range ranks {
		cell, err := b.slab.read(r)
		if err != nil {
			return nil, b.fail(err)
		}
		copy(cells[i], cell)
	}
	for i := range b.columns {
		for _, d := range slices.Backward(later[i]) {
			if at, ok := slices.BinarySearch(ranks, d.Rank); ok {
				b.roll(cells[at], &b.columns[i], &d.Delta, d.Replaces)
			}
		}
	}
	return out, nil
}
