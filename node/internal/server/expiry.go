package server

import (
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/store"
)

// expire deletes the records whose time is up.
func (h *holder) expire() (again time.Duration, err error) {
	var due []store.Entry
	now, size := h.wallClock(), 0
	next, err := h.bucket.Expired(now, func(e store.Entry) bool {
		due, size = append(due, keep(e)), size+len(e.Record)
		return len(due) >= choreRecords || size >= choreBytes
	})
	if err != nil || len(due) == 0 {
		return h.until(next), err
	}
	deleted := 0
	err = h.do(h.ctx, false, func() (err error) {
		deleted, err = h.deleteExpired(due, now)
		return err
	})
	if deleted > 0 && next != slot.Never && next <= now {
		return atOnce, err
	}
	return chorePause, err
}

// keep makes an entry outlast its visit.
func keep(e store.Entry) store.Entry {
	e.Record = slices.Clone(e.Record)
	return e
}

// deleteExpired stages the deletion of those keys that are the holder's to change,
// and whose newest record has expired.
func (h *holder) deleteExpired(due []store.Entry, now slot.Time) (deleted int, _ error) {
	for _, e := range due {
		old, err := h.newest(e.Mark.Hash, e.Record.Key())
		if err == nil && old.Record.Traits().Expired(now) && h.mayChange(e.Mark.Hash) {
			deleted, err = deleted+1, h.supersede(&change.Change{}, e.Mark.Hash, old, nil)
		}
		if err != nil {
			return deleted, err
		}
	}
	return deleted, nil
}

// awaitDeletion has a sure read answered after the expired records that it has met
// are deleted. A successor with a slower clock could otherwise serve them again.
func (h *holder) awaitDeletion(o *op, expired []store.Entry) verdict {
	for _, e := range expired {
		if !h.mayChange(e.Mark.Hash) {
			return later
		}
	}
	if !h.takesRounds(h.Net.Map()) {
		return later
	}
	if _, err := h.deleteExpired(expired, h.timeOf(o)); err != nil {
		return later
	}
	h.await(o)
	return taken
}

// timeOf stands still for one op, so records that keep expiring cannot starve it.
func (h *holder) timeOf(o *op) slot.Time {
	if o.now == 0 {
		o.now = h.wallClock()
	}
	return o.now
}

func (h *holder) hasExpired(o *op, r slot.Record) bool {
	traits := r.Traits()
	return traits.Expires != slot.Never && traits.Expired(h.timeOf(o))
}
