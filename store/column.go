package store

import (
	"math"
	"slices"
	"sort"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
)

const (
	// maxPinnedBytes bounds the batches that a column keeps for readers alone.
	maxPinnedBytes = 16 << 20
	noLimit        = math.MaxInt
)

// column is one witness's end of a column's log.
//
// Invariant: the tail is an unbroken chain of batches up to head, which starts
// no later than applied and stable.
type column struct {
	id grid.Position
	// head is the last change logged here, applied the last one known to be
	// committed, and stable the last one known to be on every witness's disk.
	head, applied, stable slot.Stamp
	recorded              slot.Stamp // the last value of applied that is in the log
	tail                  []logged
	tailBytes             int
	table                 change.Table // as of applied
	index                 *index       // on a parity bucket, only while it is asked for
}

type logged struct {
	change.Batch
	lsn LSN
}

// restart sets the column to the end of another witness's log, or to its own
// from a checkpoint.
func (c *column) restart(t *change.Tail) {
	*c = column{id: c.id, index: c.index, head: t.Applied, applied: t.Applied, stable: t.Applied, table: t.Table.Clone()}
	for _, batch := range t.Batches {
		c.push(batch, 0)
	}
	if len(c.tail) > 0 {
		c.stable = c.tail[0].Prev
	}
}

func (c *column) push(batch change.Batch, lsn LSN) {
	c.tail = append(c.tail, logged{batch, lsn})
	c.head, c.tailBytes = batch.Last, c.tailBytes+len(batch.Changes)
}

// after returns the batches in the tail that follow a stamp.
func (c *column) after(s slot.Stamp) []logged {
	return c.tail[sort.Search(len(c.tail), func(i int) bool { return c.tail[i].Last > s }):]
}

// reaches reports whether the tail has all batches that follow a stamp.
func (c *column) reaches(s slot.Stamp) bool {
	rest := c.after(s)
	return s == c.head || len(rest) > 0 && rest[0].Prev == s
}

// tailAfter returns the table, and about limit bytes of the batches after a stamp.
func (c *column) tailAfter(s slot.Stamp, limit int) change.Tail {
	t := change.Tail{Applied: c.applied, Table: c.table.Clone()}
	for _, batch := range c.after(s) {
		if limit <= 0 {
			break
		}
		t.Batches, limit = append(t.Batches, batch.Batch), limit-len(batch.Changes)
	}
	return t
}

// trim forgets the batches that nobody can need, keeping up to keep bytes.
func (c *column) trim(keep int) {
	n := 0
	for ; n < len(c.tail) && c.tail[n].Last <= min(c.applied, c.stable) && c.tailBytes > keep; n++ {
		c.tailBytes -= len(c.tail[n].Changes)
	}
	if n*2 >= len(c.tail) {
		c.tail = slices.Delete(c.tail, 0, n)
	} else {
		clear(c.tail[:n])
		c.tail = c.tail[n:]
	}
}

// durable returns the last change that is on this node's disk.
func (c *column) durable(log *Log) slot.Stamp {
	if i := sort.Search(len(c.tail), func(i int) bool { return !log.isSynced(c.tail[i].lsn) }); i < len(c.tail) {
		return c.tail[i].Prev
	}
	return c.head
}
