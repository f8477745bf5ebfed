package server

import (
	"errors"
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
)

// A value that is kept outside its record, in chunks or segments, is at all times
// named by exactly one of two records: the user's, or an intent. Both have the hash
// of the user's key, so one holder changes them, in one round.
//
// An upload begins with an open intent, and commits by a put of its manifest, which
// needs that intent open and deletes it. Whatever replaces or deletes a manifest
// leaves a closed intent. When an intent's time is up, the holder closes it, has its
// chunks or segments deleted, and deletes it last. So clocks decide when an upload is
// given up, but never whether it has committed.

// stripedGrace is how long a replaced striped value stays for its readers, who fetch
// it all at once. A reader of chunks holds a lease.
const stripedGrace = 5 * time.Second

// intent returns an upload's intent after all staged changes, if it has one.
func (h *holder) intent(id slot.UploadID) (e store.Entry, in slot.Intent, err error) {
	if p, ok := h.pending[string(id.IntentKey())]; ok {
		e = p.Entry
	} else {
		e, err = h.bucket.Get(id.Hash, id.IntentKey(), nil) // the scratch may hold the user's record
	}
	if e.Record != nil {
		in, err = slot.IntentOf(e.Record.Value())
	}
	return e, in, err
}

func (h *holder) setIntent(ch *change.Change, old store.Entry, in slot.Intent, until slot.Time) error {
	traits := slot.Traits{Form: slot.Pending, Expires: until}
	return h.set(ch, in.ID.Hash, old, traits.Record(in.ID.IntentKey(), codec.Append(nil, &in), h.version()))
}

// manifestIn returns the manifest of a record, or zero if it has none.
func manifestIn(r slot.Record) (slot.Manifest, error) {
	if !r.Traits().Form.IsManifest() {
		return slot.Manifest{}, nil
	}
	return slot.ManifestOf(r.Value())
}

// isOpen reports whether the manifest that an op brings may commit.
func (h *holder) isOpen(o *op) (bool, error) {
	m, err := slot.ManifestOf(o.Value)
	if err != nil || m.ID.Hash != o.hash {
		return false, err
	}
	_, in, err := h.intent(m.ID)
	return in.Open, err
}

// supersede is set for a user's record, with the intents that this ends and begins.
func (h *holder) supersede(ch *change.Change, hash lh.Hash, old store.Entry, record slot.Record) error {
	if !old.Record.Traits().Form.IsManifest() && !record.Traits().Form.IsManifest() {
		return h.set(ch, hash, old, record)
	}
	before, errBefore := manifestIn(old.Record)
	after, errAfter := manifestIn(record)
	committed, _, err := h.intent(after.ID)
	if err = errors.Join(err, errBefore, errAfter); err != nil {
		return err
	}
	if err := h.set(ch, hash, old, record); err != nil || before.ID == after.ID {
		return err
	}
	if committed.Record != nil {
		h.replace(&change.Change{}, committed, store.Entry{})
	}
	if before.ID == (slot.UploadID{}) {
		return nil
	}
	grace := wire.After(wire.Lease)
	if before.Form() == slot.Striped {
		grace = wire.After(stripedGrace)
	}
	if err := h.setIntent(&change.Change{}, store.Entry{}, slot.Intent{Manifest: before}, grace.Resolve(0, h.wallClock())); err != nil {
		h.Logger.Warn("a replaced value cannot be swept", "bucket", h.id, "error", err) // the write itself is staged
	}
	return nil
}

// writeIntent stages a write about an upload of the key, given the key's record.
func (h *holder) writeIntent(o *op, user store.Entry) error {
	m, errGiven := slot.ManifestOf(o.Value)
	current, errCurrent := manifestIn(user.Record)
	old, in, err := h.intent(m.ID)
	if err = errors.Join(err, errGiven, errCurrent); err != nil {
		return err
	}
	now := h.wallClock()
	until, result, changes := o.Expiry.Resolve(0, now), change.Done, true
	switch exists := old.Record != nil; {
	case m.ID.Hash != o.hash, o.Op == wire.Prolong && !in.Open:
		result = change.Lapsed
	case current.ID == m.ID, o.Op == wire.Hold && !exists, o.Op == wire.Begin && exists:
		changes = false
	case o.Op == wire.Begin && !user.Record.Traits().Expired(now) && !holds(&o.Request, user.Record):
		result = change.ConditionFailed // the commit would find the same
	case o.Op == wire.Begin && h.full && m.Form() == slot.Chunked:
		return errNoRank
	case o.Op == wire.Begin, o.Op == wire.Abandon && (in.Open || !exists):
		in = slot.Intent{Manifest: m, Open: o.Op == wire.Begin}
	default: // It only ever covers more, for longer.
		in.Size, until = max(m.Size, in.Size), max(until, old.Record.Traits().Expires)
	}
	o.outcome = change.Outcome{Result: result}
	ch := change.Change{Request: o.ID, Outcome: o.outcome}
	if result == change.Done && changes {
		return h.setIntent(&ch, old, in, until)
	}
	h.stage(&ch)
	return nil
}
