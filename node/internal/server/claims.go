package server

import (
	"context"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
)

// serveClaim tells a node which of its segments nothing names any more. The round
// that follows proves the holder current, and what it has looked at durable.
func (s *Server) serveClaim(ctx context.Context, from grid.NodeID, m *wire.Claim) (codec.Value, error) {
	h, err := s.holderFor(m.Bucket)
	if err != nil {
		return nil, err
	}
	var unneeded wire.Unneeded
	err = h.do(ctx, true, func() error {
		if !h.whole() {
			return errFilling
		}
		for _, name := range m.Segments {
			if !h.own.Contains(name.ID.Hash) || !h.Net.Map().File.Has(h.id) {
				return wire.Errorf(wire.Outdated, "bucket %d does not have that value", h.id)
			}
			if needed, err := h.needs(from, name); err != nil {
				return err
			} else if !needed {
				unneeded.Segments = append(unneeded.Segments, name)
			}
		}
		return nil
	})
	return &unneeded, err
}

// needs reports whether a committed record, or a move, names a node's segment.
func (h *holder) needs(node grid.NodeID, name wire.SegmentName) (needed bool, err error) {
	intent, err := h.bucket.Get(name.ID.Hash, name.ID.IntentKey(), nil)
	if err != nil || h.moving[name.ID] == (move{name.Index, node}) {
		return true, err
	}
	if intent.Record != nil {
		in, err := slot.IntentOf(intent.Record.Value())
		return in.Open || !intent.Record.Traits().Expired(wallClock()), err // a sweep may have passed this node over
	}
	_, err = h.bucket.WalkStriped(lh.Range{First: name.ID.Hash, Last: name.ID.Hash}, func(e store.Entry) bool {
		m, err := slot.ManifestOf(e.Record.Value())
		needed = err != nil || m.ID == name.ID && int(name.Index) < len(m.Segments) && m.Segments[name.Index].Node == node || needed
		return false
	})
	return needed, err
}

// serveInspect lists striped records for a check.
func (s *Server) serveInspect(_ context.Context, _ grid.NodeID, m *wire.Inspect) (codec.Value, error) {
	h, err := s.holderFor(m.Bucket)
	if err != nil {
		return nil, err
	}
	h.mu.Lock()
	own, whole := h.own, h.whole()
	h.mu.Unlock()
	if !whole {
		return nil, errFilling
	}
	if !own.Contains(m.From) {
		return nil, wire.Errorf(wire.Outdated, "bucket %d has split or merged", h.id)
	}
	records, last, err := h.stripedRecords(lh.Range{First: m.From, Last: own.Last})
	page := &wire.Page{Last: last}
	for _, r := range records {
		page.Records = append(page.Records, recordOf(r, false))
	}
	return page, err
}
