package server

import (
	"crypto/subtle"
	"errors"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/store"
)

// maxScratch is the largest read buffer that a holder keeps.
const maxScratch = 64 << 10

var errNoRank = errors.New("the bucket has no free rank of that size")

// newest returns a key's record after all staged changes. It is valid until the
// next read.
func (h *holder) newest(hash lh.Hash, key []byte) (store.Entry, error) {
	if p, ok := h.pending[string(key)]; ok {
		return p.Entry, nil
	}
	return h.get(hash, key)
}

// get returns a key's committed record. It is valid until the next read.
func (h *holder) get(hash lh.Hash, key []byte) (store.Entry, error) {
	e, err := h.bucket.Get(hash, key, h.scratch)
	if cap(e.Record) > cap(h.scratch) && cap(e.Record) <= maxScratch {
		h.scratch = e.Record
	}
	return e, err
}

// mayChange reports whether the holder's own work may change what a key holds. The
// child of a split has its range before the split has committed.
func (h *holder) mayChange(hash lh.Hash) bool {
	return h.header.Range(h.id).Contains(hash) && !h.giving.pauses(hash) && h.Net.Map().File.Has(h.id)
}

// version returns the version of the record that the next change stores.
func (h *holder) version() slot.Version { return slot.Version{Bucket: h.id, Stamp: h.next} }

// set stages a change that replaces a key's entry with a record, or with nil.
// The record is kept.
func (h *holder) set(ch *change.Change, hash lh.Hash, old store.Entry, record slot.Record) error {
	now := store.Entry{}
	if record != nil {
		now = store.Entry{Rank: old.Rank, Mark: slot.Mark{Stamp: h.next, Hash: hash}, Record: record}
		if class := slot.ClassFor(len(record)); old.Record == nil || class != old.Rank.Class() {
			var ok bool
			if now.Rank, ok = h.bucket.Allocate(class, slot.IndexLimit); !ok {
				return errNoRank
			}
		}
	}
	h.replace(ch, old, now)
	return nil
}

// replace stages a change from one entry of a key to another.
func (h *holder) replace(ch *change.Change, old, now store.Entry) {
	ch.Deltas = h.deltas[:0]
	defer clear(h.deltas[:])
	subject := now
	switch {
	case old.Record == nil:
		ch.Deltas = append(ch.Deltas, h.delta(now.Rank, old, now))
	case now.Record == nil:
		ch.Deltas, subject = append(ch.Deltas, h.delta(old.Rank, old, now)), old
	case old.Rank == now.Rank:
		ch.Deltas = append(ch.Deltas, h.delta(now.Rank, old, now))
	default:
		ch.Deltas = append(ch.Deltas, h.delta(old.Rank, old, store.Entry{}), h.delta(now.Rank, store.Entry{}, now))
	}
	key := string(subject.Record.Key())
	h.pending[key] = pendingEntry{now, h.next}
	h.staged.keys, h.staged.freed = append(h.staged.keys, key), h.staged.freed || ch.Deltas[0].Clears
	h.staged.notable = h.staged.notable || now.Record.Traits() != slot.Traits{}
	h.giving.touch(subject.Mark.Hash, key)
	h.stage(ch)
}

// delta returns the difference between two contents of a slot. It is valid until
// the next difference of two records.
func (h *holder) delta(r slot.Rank, old, now store.Entry) change.Delta {
	long, short := old.Record, now.Record
	if len(long) < len(short) {
		long, short = short, long
	}
	if len(short) > 0 {
		if long = append(h.xor[:0], long...); cap(long) <= maxScratch {
			h.xor = long
		}
		subtle.XORBytes(long, long, short)
	}
	return change.Delta{Rank: r, Replaces: old.Mark.Stamp, Clears: now.Record == nil, Hash: old.Mark.Hash ^ now.Mark.Hash, Bytes: long}
}

// stage stamps a change and adds it to the next round.
func (h *holder) stage(ch *change.Change) {
	h.staged.batch.Add(h.next, ch)
	_ = h.table.Note(ch) // only an inherited table can be malformed, and adopt checks that
	h.next++
}

// setHeader stages a new header.
func (h *holder) setHeader(header slot.Header) {
	record := slot.NewRecord(nil, codec.Append(nil, &header), h.version())
	h.replaceHeader(header, store.Entry{Rank: slot.HeaderRank, Mark: slot.Mark{Stamp: h.next}, Record: record})
}

func (h *holder) replaceHeader(header slot.Header, now store.Entry) {
	h.stage(&change.Change{Deltas: []change.Delta{h.delta(slot.HeaderRank, h.header.entry, now)}})
	h.header = headerState{header, now}
}
