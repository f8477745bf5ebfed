// Package change is what a column's log is made of: batches of changes, their
// deltas, and the table that makes each request apply once.
package change

import (
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// Delta takes one slot from one content to another, and back again.
type Delta struct {
	Rank slot.Rank
	// Replaces is the slot's stamp before. A copy with another stamp is stale or
	// already past this delta, and must not take it.
	Replaces slot.Stamp
	// Clears is set when the slot is empty afterwards.
	Clears bool
	// Hash and Bytes are the XOR of the old and the new key hash and record.
	Hash  lh.Hash
	Bytes []byte
}

// Code implements codec.Value.
func (d *Delta) Code(c *codec.Coder) {
	d.Rank.Code(c)
	codec.Int(c, &d.Replaces)
	codec.Flags(c, &d.Clears)
	codec.Fixed(c, &d.Hash)
	codec.Bytes(c, &d.Bytes)
	c.Require(len(d.Bytes) <= d.Rank.Class().Size())
}

// Leaves returns the slot's stamp after the delta of the change stamped s.
func (d *Delta) Leaves(s slot.Stamp) slot.Stamp {
	if d.Clears {
		return 0
	}
	return s
}

// MaxDeltas is the most slots that one change touches: a record that moves to
// another rank clears one and fills another.
const MaxDeltas = 2

// Change is one atomic step of a column. One with no deltas still fixes the
// outcome of its request.
type Change struct {
	// Request is zero for the bucket's own upkeep.
	Request RequestID
	Outcome Outcome
	Deltas  []Delta
	// Inherits is an encoded Table, which a new bucket takes over from its parent.
	Inherits []byte
}

// Code implements codec.Value. Reading reuses the room in Deltas.
func (ch *Change) Code(c *codec.Coder) {
	ch.Request.Code(c)
	if ch.Request.Node != 0 {
		ch.Outcome.Code(c)
	}
	codec.Bytes(c, &ch.Inherits)
	n := len(ch.Deltas)
	codec.Int(c, &n)
	if c.Reading() {
		c.Require(n <= MaxDeltas)
		ch.Deltas = append(ch.Deltas[:0], make([]Delta, min(n, MaxDeltas))...)
	}
	for i := range ch.Deltas {
		ch.Deltas[i].Code(c)
	}
}

// Batch is a run of changes, stamped First to Last, that is logged and committed
// as a whole. A column's log is a chain of batches, each naming the Last of the
// one before.
type Batch struct {
	Prev, First, Last slot.Stamp
	Changes           []byte
}

// Empty reports whether the batch has no change.
func (b *Batch) Empty() bool { return len(b.Changes) == 0 }

// Code implements codec.Value.
func (b *Batch) Code(c *codec.Coder) {
	codec.Bytes(c, &b.Changes)
	if !b.Empty() {
		codec.Int(c, &b.Prev)
		codec.Int(c, &b.First)
		codec.Int(c, &b.Last)
		c.Require(b.Prev < b.First && b.First <= b.Last)
	}
}

// Add appends the change stamped s, which must follow the last one.
func (b *Batch) Add(s slot.Stamp, ch *Change) {
	if b.Empty() {
		b.First = s
	}
	w := codec.Writer(b.Changes)
	ch.Code(&w)
	b.Last, b.Changes = s, w.Buffer()
}

// Each visits the changes in order. The Change is valid during the visit only.
func (b *Batch) Each(visit func(slot.Stamp, *Change) error) error {
	var r Reader
	for r.Start(b); r.Next(); {
		if err := visit(r.Stamp, &r.Change); err != nil {
			return err
		}
	}
	return r.Err()
}

// Reader goes through the changes of one batch after another, in the same memory.
type Reader struct {
	Change
	Stamp slot.Stamp
	last  slot.Stamp
	in    codec.Coder
}

// Start turns to a batch.
func (r *Reader) Start(b *Batch) { r.in, r.Stamp, r.last = codec.Reader(b.Changes), b.First-1, b.Last }

// Next reads the next change, and reports false at the end or on an error.
func (r *Reader) Next() bool {
	if len(r.in.Buffer()) == 0 {
		clear(r.Deltas)
		return false
	}
	r.Stamp++
	r.Code(&r.in)
	r.in.Require(r.Stamp <= r.last)
	return !r.in.Failed()
}

// Err tells, after the last Next, whether the batch was well formed.
func (r *Reader) Err() error { return r.in.Finish() }
