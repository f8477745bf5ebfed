package store

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/erasure"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
)

var (
	// ErrEpoch reports a call for an epoch that the copy is not, or no longer, in.
	ErrEpoch = errors.New("the bucket is in another epoch")
	// ErrDamaged reports a copy that can only be deleted.
	ErrDamaged = errors.New("the copy is damaged")
)

// Bucket is one node's copy of a data or parity bucket. The two differ only in
// their coefficients and in how many columns they log.
//
// A copy takes batches only in the epoch that it has open. Seal or Join closes
// that epoch for good, Extend brings the logs to the cut, and Open commits them
// and starts the next. A restart closes the epoch too.
type Bucket struct {
	store  *Store
	serial serial
	seat   grid.Seat
	layout slot.Layout

	mu       sync.Mutex
	err      error
	promised grid.Epoch // no older epoch is served
	since    grid.Epoch // of the last Join
	opened   grid.Epoch
	full     bool
	columns  []column
	factors  []byte // by which the columns enter the slots
	slab     *slab
	pinned   time.Time // until when readers may want applied batches
	logging  logRecord // kept here, so that logging allocates nothing
	reading  change.Reader
	records  *records // on a data bucket
}

func (s *Store) newBucket(serial serial, seat grid.Seat) *Bucket {
	b := &Bucket{store: s, serial: serial, seat: seat}
	b.layout = slot.Layout{Position: seat.Position, GroupSize: s.settings.GroupSize}
	b.slab = newSlab(serial, b.layout, s.pages, &s.memory)
	for id := range grid.Position(b.layout.GroupSize) {
		b.factors = append(b.factors, erasure.Coefficient(seat.Position, id))
		if seat.Position.Logs(id) {
			b.columns = append(b.columns, column{id: id, memory: &s.memory})
		}
	}
	if !seat.Position.IsParity() {
		b.records = newRecords(&s.memory)
		b.columns[0].index = newIndex(&s.memory)
	}
	return b
}

// Seat returns the bucket that this is a copy of.
func (b *Bucket) Seat() grid.Seat { return b.seat }

// StoredBytes returns the copy's share of Usage.Stored.
func (b *Bucket) StoredBytes() int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.slab.bytes
}

// Standing is a copy's place in the epochs.
type Standing struct {
	Promised, Since, Opened grid.Epoch
	Full, Damaged           bool
	// Heads and Applied are zero for the columns that the copy does not log.
	Heads, Applied slot.Vector
}

// Standing returns the copy's place in the epochs.
func (b *Bucket) Standing() Standing {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := Standing{
		Promised: b.promised, Since: b.since, Opened: b.opened, Full: b.full, Damaged: b.err != nil,
		Heads: make(slot.Vector, b.layout.GroupSize), Applied: make(slot.Vector, b.layout.GroupSize),
	}
	for i := range b.columns {
		c := &b.columns[i]
		s.Heads[c.id], s.Applied[c.id] = c.head, c.applied
	}
	return s
}

func (b *Bucket) column(id grid.Position) (*column, error) {
	switch {
	case b.err != nil:
		return nil, b.err
	case id == b.seat.Position && !id.IsParity():
		return &b.columns[0], nil
	case b.seat.Position.IsParity() && int(id) < len(b.columns):
		return &b.columns[id], nil
	}
	return nil, fmt.Errorf("%s does not log column %d", b.seat, id)
}

// inEpoch fails unless the copy is sound, and has e open.
func (b *Bucket) inEpoch(e grid.Epoch) error {
	if b.err == nil && (b.opened != e || b.promised != e) {
		return ErrEpoch
	}
	return b.err
}

// fail marks the copy as damaged, so that nothing is served from it any more.
func (b *Bucket) fail(cause error) error {
	if b.err == nil {
		b.err = fmt.Errorf("%s: %w: %w", b.seat, ErrDamaged, cause)
		b.store.cfg.Logger.Error("a bucket is damaged, and will be rebuilt from its group", "bucket", b.seat.String(), "error", cause)
		b.store.damage.Raise()
	}
	return b.err
}

func (b *Bucket) discard(why error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.err = why
	b.slab.release()
	if b.records != nil {
		b.records.release()
	}
	for i := range b.columns {
		c := &b.columns[i]
		if c.forget(len(c.tail)); c.index != nil {
			c.index.release()
			c.index = nil
		}
	}
}

// Append logs the next batch of a column, after taking note of what is committed
// and stable. A batch that is empty, or logged already, only proves the epoch.
func (b *Bucket) Append(e grid.Epoch, id grid.Position, committed, stable slot.Stamp, batch change.Batch) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if err := b.inEpoch(e); err != nil {
		return err
	}
	c, err := b.column(id)
	if err == nil {
		err = b.commit(c, committed, stable)
	}
	if err != nil || batch.Empty() {
		return err
	}
	return b.push(c, batch)
}

func (b *Bucket) push(c *column, batch change.Batch) error {
	if batch.Last <= c.head {
		return nil
	}
	if batch.Prev != c.head {
		return fmt.Errorf("a batch of column %d follows %d, but the log ends at %d", c.id, batch.Prev, c.head)
	}
	c.push(batch, b.logBatch(c, batch))
	return nil
}

func (b *Bucket) logBatch(c *column, batch change.Batch) LSN {
	c.recorded = c.applied
	b.logging = logRecord{kind: appended, serial: b.serial, column: c.id, committed: c.applied, stable: c.stable, batch: batch}
	lsn := b.store.log.Append(&b.logging)
	b.logging.batch.Changes = nil
	return lsn
}

// Durable returns the last change of a column that is on this node's disk.
func (b *Bucket) Durable(id grid.Position) slot.Stamp {
	b.mu.Lock()
	defer b.mu.Unlock()
	c, err := b.column(id)
	if err != nil {
		return 0
	}
	return c.durable(b.store.log)
}
