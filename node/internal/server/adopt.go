package server

import (
	"context"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// serveAdopt is the target's side of a split.
func (s *Server) serveAdopt(ctx context.Context, _ grid.NodeID, m *wire.Adopt) (codec.Value, error) {
	h, err := s.holderFor(m.Target)
	if err != nil {
		return nil, err
	}
	current := func() error {
		if !h.whole() {
			return errFilling
		}
		if h.header.Attempt != m.Attempt {
			return wire.Errorf(wire.Outdated, "bucket %d is filled by another attempt", h.id)
		}
		return nil
	}
	if m.First {
		err = h.do(ctx, false, func() error {
			if h.whole() && m.Attempt > h.header.Attempt && !s.Net.Map().File.Has(h.id) {
				h.setHeader(slot.Header{Level: h.id.BirthLevel(), Attempt: m.Attempt})
			}
			return current()
		})
		if err == nil {
			err = h.purge(ctx, lh.Everything(), current)
		}
	}
	if err != nil {
		return nil, err
	}
	// Each part is synced, so that a power cut here cannot take one that the
	// source counts as sent.
	return nil, h.do(ctx, true, func() error {
		if err := current(); err != nil {
			return err
		}
		return h.adopt(m)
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
	header := h.header.Header
	header.Pupils = m.Pupils
	h.setHeader(header)
	return nil
}

// overwrite stages a record, or with nil a deletion, on no request's behalf.
func (h *holder) overwrite(key []byte, record slot.Record) error {
	hash := h.Net.Map().Seed.Of(key)
	old, err := h.newest(hash, key)
	if err != nil || old.Record == nil && record == nil {
		return err
	}
	return h.set(&change.Change{}, hash, old, record)
}
