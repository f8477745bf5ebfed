package store

import (
	"fmt"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// This file takes a copy from one epoch to the next.

// Seal promises to refuse every epoch below e. The promise holds once the log
// is synced.
func (b *Bucket) Seal(e grid.Epoch) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if later, err := b.isLater(e); !later {
		return err
	}
	b.promised = e
	b.store.log.Append(&logRecord{kind: sealed, serial: b.serial, epoch: e})
	return nil
}

// isLater reports whether the copy can make a new promise for e. The promise that
// it has made already is no error, as the coordinator may ask twice.
func (b *Bucket) isLater(e grid.Epoch) (bool, error) {
	switch {
	case b.err != nil:
		return false, b.err
	case e < b.promised:
		return false, ErrEpoch
	}
	return e > b.promised, nil
}

// Join starts the copy's logs anew for epoch e, from one tail for each column
// that it logs. Whatever it had logged but not applied is dropped. Its cells
// stay, as a head start for filling. Joining the same epoch again does nothing.
func (b *Bucket) Join(e grid.Epoch, tails []change.Tail, full bool) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if later, err := b.isLater(e); !later {
		return err
	}
	b.store.log.Append(&logRecord{kind: joined, serial: b.serial, epoch: e, tails: tails, full: full})
	b.join(e, tails, full)
	return nil
}

func (b *Bucket) join(e grid.Epoch, tails []change.Tail, full bool) {
	b.promised, b.since, b.full = e, e, full
	for i := range min(len(tails), len(b.columns)) {
		b.columns[i].restart(&tails[i])
	}
}

// sealedColumn returns a column of a copy that has promised e, and not yet opened it.
func (b *Bucket) sealedColumn(e grid.Epoch, id grid.Position) (*column, error) {
	c, err := b.column(id)
	if err == nil && (b.promised != e || b.opened == e) {
		return nil, ErrEpoch
	}
	return c, err
}

// Tail returns, for a copy sealed for e, about limit bytes of a column's batches
// after a stamp. After slot.Latest means after the last one applied.
func (b *Bucket) Tail(e grid.Epoch, id grid.Position, after slot.Stamp, limit int) (change.Tail, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	c, err := b.sealedColumn(e, id)
	if err != nil {
		return change.Tail{}, err
	}
	if after == slot.Latest {
		after = c.applied
	}
	return c.tailAfter(after, limit), nil
}

// Extend adds batches from another witness to a copy that is sealed for e. If
// they do not reach back to its head, it has lost what it once had on disk.
func (b *Bucket) Extend(e grid.Epoch, id grid.Position, batches []change.Batch) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	c, err := b.sealedColumn(e, id)
	if err != nil {
		return err
	}
	if len(batches) == 0 {
		return b.fail(fmt.Errorf("no witness has column %d's log from this copy's head on", id))
	}
	for _, batch := range batches {
		if err := b.push(c, batch); err != nil {
			return b.fail(err)
		}
	}
	return nil
}

// Open starts epoch e, for which the copy was cut. All that it has logged is
// then committed, and on every witness's disk.
func (b *Bucket) Open(e grid.Epoch) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.err != nil || b.promised != e || b.opened == e {
		return b.inEpoch(e)
	}
	for i := range b.columns {
		c := &b.columns[i]
		if err := b.commit(c, c.head, c.head); err != nil {
			return err
		}
	}
	if b.records != nil {
		b.records.unreserve()
	}
	b.opened = e
	return nil
}
