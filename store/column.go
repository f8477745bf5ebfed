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
	// maxPinnedBytes bounds the batches that a node keeps for readers alone, and
	// half of it those of one column.
	maxPinnedBytes = 32 << 20
	// chunkBytes is the size of the memory that short batches share. Chunks are used
	// again, since fresh memory is the dearest part of logging.
	chunkBytes = 16 << 10
	noLimit    = math.MaxInt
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
	memory                *memory
	chunk                 *chunk // that the next batch goes in
	tailBytes             int
	table                 change.Table // as of applied
	index                 *index       // on a parity bucket, only while it is asked for
}

type logged struct {
	change.Batch
	lsn   LSN
	chunk *chunk // nil for a long batch
}

type chunk struct {
	data    []byte
	batches int
}

// restart sets the column to the end of another witness's log, or to its own
// from a checkpoint.
func (c *column) restart(t *change.Tail) {
	c.forget(len(c.tail))
	*c = column{id: c.id, memory: c.memory, index: c.index, head: t.Applied, applied: t.Applied, stable: t.Applied, table: t.Table.Clone()}
	for _, batch := range t.Batches {
		c.push(batch, 0)
	}
	if len(c.tail) > 0 {
		c.stable = c.tail[0].Prev
	}
}

// push adds a copy of a batch.
func (c *column) push(batch change.Batch, lsn LSN) {
	l := logged{Batch: batch, lsn: lsn}
	if size := len(batch.Changes); size > chunkBytes/2 {
		l.Changes = slices.Clone(batch.Changes)
	} else {
		if c.chunk == nil || len(c.chunk.data)+size > chunkBytes {
			if c.chunk, _ = c.memory.chunks.Get().(*chunk); c.chunk == nil {
				c.chunk = &chunk{data: make([]byte, 0, chunkBytes)}
			}
		}
		l.chunk, c.chunk.data = c.chunk, append(c.chunk.data, batch.Changes...)
		l.Changes = c.chunk.data[len(c.chunk.data)-size:]
		c.chunk.batches++
	}
	c.tail = append(c.tail, l)
	c.memory.tails.Add(int64(len(batch.Changes)))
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
		batch.Changes = slices.Clone(batch.Changes)
		t.Batches, limit = append(t.Batches, batch.Batch), limit-len(batch.Changes)
	}
	return t
}

// trim forgets the batches that no witness can need, except some for readers.
func (c *column) trim(forReaders bool) {
	excess := c.tailBytes
	if forReaders {
		excess = max(c.tailBytes-maxPinnedBytes/2, int(c.memory.tails.Load())-maxPinnedBytes)
	}
	n := 0
	for ; n < len(c.tail) && c.tail[n].Last <= min(c.applied, c.stable) && excess > 0; n++ {
		excess -= len(c.tail[n].Changes)
	}
	if n > 0 {
		c.forget(n)
	}
}

// forget drops the first n batches.
func (c *column) forget(n int) {
	for _, l := range c.tail[:n] {
		c.tailBytes -= len(l.Changes)
		c.memory.tails.Add(-int64(len(l.Changes)))
		if l.chunk == nil {
			continue
		}
		if l.chunk.batches--; l.chunk.batches == 0 {
			if l.chunk.data = l.chunk.data[:0]; l.chunk == c.chunk {
				c.chunk = nil
			}
			c.memory.chunks.Put(l.chunk)
		}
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
