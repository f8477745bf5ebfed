package server

import (
	"bytes"
	"context"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
)

// read answers a search or a scan from the committed records.
func (h *holder) read(o *op) verdict {
	if o.Op == wire.Scan {
		return h.scan(o)
	}
	e, err := h.get(o.hash, o.Key)
	if err != nil {
		return later // the copy is damaged, and is about to be replaced
	}
	if h.hasExpired(o, e.Record) {
		if o.Sure {
			return h.awaitDeletion(o, []store.Entry{keep(e)})
		}
		e.Record = nil
	}
	reply := found(e.Record, o.NoValues)
	if o.Trace {
		reply.Route = &wire.Route{Bucket: h.id, Holder: h.Net.Self()}
		for _, w := range h.witnesses {
			if o.Sure {
				reply.Route.Confirmed = append(reply.Route.Confirmed, w.Node)
			}
		}
	}
	o.reply(reply)
	return taken
}

// found returns the answer to a search, given the key's record or nil.
func found(r slot.Record, noValue bool) wire.Reply {
	if r == nil {
		return wire.Reply{Outcome: change.Outcome{Result: change.NotFound}}
	}
	return wire.Reply{Outcome: change.Outcome{Version: r.Version()}, Content: contentOf(r, noValue)}
}

// contentOf returns a content that points into the record.
func contentOf(r slot.Record, noValue bool) wire.Content {
	c := wire.Content{Traits: r.Traits(), Size: int64(len(r.Value())), Value: r.Value()}
	if c.Form.IsManifest() {
		m, _ := slot.ManifestOf(c.Value) // The client reports a malformed one.
		c.Size = m.Size
	} else if noValue {
		c.Value = nil
	}
	return c
}

// serveRecover answers a plain search in place of a silent holder. Whatever it
// cannot tell for sure is an error, and the search waits for the next epoch.
func (s *Server) serveRecover(ctx context.Context, _ grid.NodeID, m *wire.Recover) (codec.Value, error) {
	image := s.Net.Map()
	id, hash := image.BucketAt(grid.Seat{Group: m.Seat.Group, Position: m.Column}), slot.HashOf(image.Seed, m.Key)
	if !m.Seat.Position.IsParity() || m.Column.IsParity() || !image.File.Has(id) {
		return nil, wire.Errorf(wire.Outdated, "%s cannot decode column %d", m.Seat, m.Column)
	}
	records, err := s.Keeper.Decode(ctx, m.Seat, m.Column, hash)
	var header slot.Header
	if err == nil {
		header, err = slot.HeaderOf(id, records[0])
	}
	if err != nil {
		return nil, err
	}
	if !header.Range(id).Contains(hash) {
		return &wire.Reply{Status: wire.Misplaced}, nil
	}
	var match slot.Record
	for _, r := range records[1:] {
		if r != nil && bytes.Equal(r.Key(), m.Key) && !r.Traits().Expired(s.wallClock()) {
			match = r
		}
	}
	reply := found(match, false)
	reply.Route = &wire.Route{Bucket: id, Holder: s.Net.Self()}
	return &reply, nil
}
