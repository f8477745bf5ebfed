package server

import (
	"cmp"
	"context"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
	"github.com/lhgrid/lhgrid/tutor"
)

var errOldAttempt = wire.Errorf(wire.Outdated, "a later attempt has begun")

// serveAdopt is the taker's side of a giving.
func (s *Server) serveAdopt(ctx context.Context, _ grid.NodeID, m *wire.Adopt) (codec.Value, error) {
	h, err := s.holderFor(m.To)
	if err != nil {
		return nil, err
	}
	if m.First {
		err = h.do(ctx, false, func() error { return h.enterAttempt(m) })
		if err == nil {
			err = h.purge(ctx, m.Moving(), func() error { return h.inAttempt(m) })
		}
	}
	if err != nil {
		return nil, err
	}
	// Each part is synced, so that a power cut here cannot take one that the
	// giver counts as sent.
	return nil, h.do(ctx, true, func() error {
		if err := h.inAttempt(m); err != nil {
			return err
		}
		return h.adopt(m)
	})
}

func (h *holder) mayAdopt(m *wire.Adopt) error {
	if err := h.underWay(m.Transfer, grid.Splitting, grid.Merging); err != nil || h.whole() {
		return err
	}
	return errFilling
}

// enterAttempt stages a header that shuts out all earlier attempts.
func (h *holder) enterAttempt(m *wire.Adopt) error {
	header, attempt := h.header.Header, slot.Attempt{Operation: m.Operation, Stamp: m.Attempt}
	if err := h.mayAdopt(m); err != nil || header.Attempt.Operation == attempt.Operation && header.Attempt.Stamp >= attempt.Stamp {
		return cmp.Or(err, errOldAttempt)
	}
	if !m.IsMerge() {
		header = slot.Header{Level: h.id.BirthLevel()}
	}
	header.Attempt, header.Adopting = attempt, m.IsMerge()
	h.setHeader(header)
	return nil
}

func (h *holder) inAttempt(m *wire.Adopt) error {
	if h.header.Attempt != (slot.Attempt{Operation: m.Operation, Stamp: m.Attempt}) {
		return errOldAttempt
	}
	return h.mayAdopt(m)
}

// serveFinish takes a bucket through its last step in a merge.
func (s *Server) serveFinish(ctx context.Context, _ grid.NodeID, m *wire.Finish) (codec.Value, error) {
	h, err := s.holderFor(m.Bucket)
	if err != nil {
		return nil, err
	}
	if m.Bucket == m.To {
		return nil, h.do(ctx, true, func() error { return h.widen(m.Transfer) })
	}
	return nil, h.zero(ctx, m.Transfer)
}

// widen makes the records that a parent has adopted its own.
func (h *holder) widen(t wire.Transfer) error {
	err := h.underWay(t, grid.Widening)
	if header := h.header.Header; err == nil {
		header.Level, header.Adopting = t.From.BirthLevel()-1, false
		h.setHeader(header)
	}
	return err
}

// zero deletes all that a closed child has, its header too. Only then does
// parity no longer depend on the column, which can go.
func (h *holder) zero(ctx context.Context, t wire.Transfer) error {
	allowed := func() error {
		if err := h.underWay(t, grid.Clearing); err != nil || h.whole() {
			return err
		}
		return errFilling
	}
	if err := h.do(ctx, false, allowed); err != nil {
		return err
	}
	if err := h.purge(ctx, lh.Everything(), allowed); err != nil {
		return err
	}
	return h.do(ctx, true, func() error {
		err := allowed()
		if err == nil && h.header.entry.Record != nil {
			h.replaceHeader(slot.Header{Closed: true}, store.Entry{})
		}
		return err
	})
}

// adopt stages what an Adopt brings. Records keep their versions.
func (h *holder) adopt(m *wire.Adopt) error {
	for _, data := range m.Records {
		record, err := slot.ParseRecord(data)
		if err == nil {
			err = h.overwrite(record.Key(), record)
		}
		if err != nil {
			return err
		}
	}
	for _, key := range m.Deleted {
		if err := h.overwrite(key, nil); err != nil {
			return err
		}
	}
	if !m.Last {
		return nil
	}
	if err := codec.Decode(m.Table, &change.Table{}); err != nil {
		return err
	}
	h.stage(&change.Change{Inherits: m.Table})
	roll := tutor.Roll(h.header.Pupils)
	for _, id := range m.Pupils {
		roll = roll.With(id)
	}
	h.setPupils(roll)
	return nil
}

// overwrite stages a record, or with nil a deletion, on no request's behalf.
func (h *holder) overwrite(key []byte, record slot.Record) error {
	hash := slot.HashOf(h.Net.Map().Seed, key)
	old, err := h.newest(hash, key)
	if err != nil || old.Record == nil && record == nil {
		return err
	}
	return h.set(&change.Change{}, hash, old, record)
}
