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
	var ruling wire.Ruling
	err = h.do(ctx, true, func() error {
		// A routine audit is no reason to hurry a stand-in.
		if h.standIn != nil && (!h.Net.Map().Node(from).Leaving || !h.whole()) {
			return errFilling
		}
		for _, name := range m.Segments {
			if !h.own.Contains(name.ID.Hash) || !h.Net.Map().File.Has(h.id) {
				return wire.Errorf(wire.Outdated, "bucket %d does not have that value", h.id)
			}
			if err := h.rule(from, name, &ruling); err != nil {
				return err
			}
		}
		return nil
	})
	return &ruling, err
}

// rule goes by the committed records, and by the moves under way.
func (h *holder) rule(node grid.NodeID, name wire.SegmentName, ruling *wire.Ruling) error {
	intent, err := h.bucket.Get(name.ID.Hash, name.ID.IntentKey(), nil)
	if _, moving := h.moving[name.ID]; err != nil || moving || intent.Record != nil {
		ruling.Undecided = append(ruling.Undecided, name)
		return err
	}
	needed := false
	_, err = h.bucket.WalkStriped(lh.Range{First: name.ID.Hash, Last: name.ID.Hash}, func(e store.Entry) bool {
		m, err := slot.ManifestOf(e.Record.Value())
		needed = needed || err != nil || m.ID == name.ID && int(name.Index) < len(m.Segments) && m.Segments[name.Index].Node == node
		return false
	})
	if !needed {
		ruling.Unneeded = append(ruling.Unneeded, name)
	}
	return err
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
