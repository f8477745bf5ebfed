package server

import (
	"bytes"
	"context"
	"slices"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
)

// A scan's page ends at pageBytes of results, or when it has looked at
// pageRecords or pageReadBytes, so that it never keeps the bucket for long.
const (
	pageBytes     = 256 << 10
	pageRecords   = 2048
	pageReadBytes = 4 << 20
)

// read answers a search or a scan from the committed records.
func (h *holder) read(o *op) verdict {
	var reply wire.Reply
	var err error
	if o.Op == wire.Scan {
		reply.Page, err = h.page(&o.Request)
	} else {
		var e store.Entry
		e, err = h.get(o.hash, o.Key)
		reply = found(e.Record)
	}
	if err != nil {
		return later // the copy is damaged, and is about to be replaced
	}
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
func found(r slot.Record) wire.Reply {
	if r == nil {
		return wire.Reply{Outcome: change.Outcome{Result: change.NotFound}}
	}
	return wire.Reply{Outcome: change.Outcome{Version: r.Version()}, Value: r.Value()}
}

// page returns the first page of the part of a range that is the bucket's.
func (h *holder) page(r *wire.Request) (*wire.Page, error) {
	within := lh.Range{First: r.Range.First, Last: min(r.Range.Last, h.own.Last)}
	if r.CountOnly && len(r.Key) == 0 {
		count, err := h.bucket.Count(within)
		return &wire.Page{Last: within.Last, Count: count}, err
	}
	page := &wire.Page{}
	var size, seen, read int
	var err error
	page.Last, err = h.bucket.Walk(within, func(e store.Entry) bool {
		if bytes.HasPrefix(e.Record.Key(), r.Key) {
			if page.Count++; !r.CountOnly {
				record := wire.Record{Key: slices.Clone(e.Record.Key()), Version: e.Record.Version()}
				if !r.KeysOnly {
					record.Value = slices.Clone(e.Record.Value())
				}
				page.Records, size = append(page.Records, record), size+len(record.Key)+len(record.Value)
			}
		}
		seen, read = seen+1, read+len(e.Record)
		return size >= pageBytes || seen >= pageRecords || read >= pageReadBytes
	})
	return page, err
}

// serveRecover answers a plain search in place of a silent holder. Whatever it
// cannot tell for sure is an error, and the search waits for the next epoch.
func (s *Server) serveRecover(ctx context.Context, _ grid.NodeID, m *wire.Recover) (codec.Value, error) {
	image := s.Net.Map()
	id, hash := image.BucketAt(grid.Seat{Group: m.Seat.Group, Position: m.Column}), image.Seed.Of(m.Key)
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
		if r != nil && bytes.Equal(r.Key(), m.Key) {
			match = r
		}
	}
	reply := found(match)
	reply.Route = &wire.Route{Bucket: id, Holder: s.Net.Self()}
	return &reply, nil
}
