package server

import (
	"errors"
	"slices"
	"strconv"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
)

// edit is what a write decides: its outcome, and the key's record afterwards.
type edit struct {
	change.Outcome
	// record is nil for none. It counts only if the result is Done.
	record slot.Record
}

func refusal(r change.Result) edit { return edit{Outcome: change.Outcome{Result: r}} }

func (s *Server) wallClock() slot.Time { return slot.TimeOf(s.Clock.Now()) }

// write stages a write. One that changes nothing is staged all the same, or an
// outdated holder could answer it, and a late twin could undo that.
func (h *holder) write(o *op) verdict {
	switch known, outcome := h.table.Check(o.ID); known {
	case change.Abandoned:
		o.refuse(wire.Waiting)
		return taken
	case change.Repeated:
		o.outcome, o.uncertain = outcome, true
		h.await(o)
		return taken
	}
	if h.outruns(o) {
		return later
	}
	old, err := h.newest(o.hash, o.Key)
	if err == nil && o.Op >= wire.Begin {
		err = h.writeIntent(o, old)
	} else if err == nil {
		err = h.writeRecord(o, old)
	}
	switch {
	case errors.Is(err, errNoRank):
		o.refuse(wire.Full)
	case err != nil:
		return later // the copy is damaged, and is about to be replaced
	default:
		// A power cut must not take a chunk or an intent that a later write relies on.
		h.staged.sync = h.staged.sync || o.Form != slot.Whole
		h.await(o)
	}
	return taken
}

// writeRecord stages a write of the key itself. An expired record counts as none, and
// goes even if the write fails, so that no slower clock can bring it back.
func (h *holder) writeRecord(o *op, old store.Entry) error {
	var now slot.Time
	if o.Expiry != (wire.Expiry{}) || old.Record.Traits().Expires != slot.Never {
		now = h.wallClock()
	}
	live := old.Record
	if live.Traits().Expired(now) {
		live = nil
	}
	e, err := h.decide(o, live, now)
	if err != nil {
		return err
	}
	if o.outcome = e.Outcome; e.Result != change.Done {
		e.record = live
	}
	if h.full && e.record != nil && e.record.UserBytes() > userBytes(old.Record) && !o.Form.IsManifest() {
		return errNoRank
	}
	ch := change.Change{Request: o.ID, Outcome: e.Outcome}
	if e.record == nil && old.Record == nil || e.Result != change.Done && live != nil {
		h.stage(&ch)
		return nil
	}
	return h.supersede(&ch, o.hash, old, e.record)
}

func userBytes(r slot.Record) int {
	if r == nil {
		return 0
	}
	return r.UserBytes()
}

// holds reports whether a write's condition holds, given the key's record or nil.
func holds(r *wire.Request, live slot.Record) bool {
	if live == nil {
		return !r.IfPresent && !r.IfVersion
	}
	return !r.IfAbsent && (!r.IfVersion || live.Version() == r.Version)
}

// decide works a write out, given the key's record or nil.
func (h *holder) decide(o *op, live slot.Record, now slot.Time) (edit, error) {
	if !holds(&o.Request, live) {
		return refusal(change.ConditionFailed), nil
	}
	e, value := edit{Outcome: change.Outcome{Version: h.version()}}, o.Value
	traits := slot.Traits{Form: o.Form, Expires: o.Expiry.Resolve(live.Traits().Expires, now)}
	switch {
	case o.Op == wire.Put && o.Form.IsManifest():
		if open, err := h.isOpen(o); !open {
			return refusal(change.Lapsed), err
		}
		if o.SameValue && o.IfVersion {
			e.Version = o.Version
		}
	case o.Op == wire.Put:
	case o.Op == wire.Add:
		e.Number, e.Result = add(live, o.Amount)
		value = strconv.AppendInt(nil, e.Number, 10)
	case o.Op == wire.Extend:
		value, e.Result = extend(live, o.Value)
		e.Number = int64(len(value))
	case live == nil:
		return refusal(change.NotFound), nil
	case o.Op == wire.Delete:
		return edit{}, nil
	case o.Op == wire.Expire:
		traits.Form, value = live.Traits().Form, live.Value()
	}
	if e.Result == change.Done && (!traits.Expired(now) || o.Form.IsManifest()) {
		e.record = traits.Record(o.Key, value, e.Version)
	}
	return e, nil
}

// add takes no record for zero.
func add(live slot.Record, amount int64) (int64, change.Result) {
	if live == nil {
		return amount, change.Done
	}
	if live.Traits().Form != slot.Whole {
		return 0, change.NotWhole
	}
	return change.Sum(live.Value(), amount)
}

func extend(live slot.Record, more []byte) ([]byte, change.Result) {
	switch {
	case live == nil:
		return more, change.Done
	case live.Traits().Form != slot.Whole || len(live.Value())+len(more) > slot.MaxValueBytes:
		return nil, change.NotWhole
	}
	return slices.Concat(live.Value(), more), change.Done
}
