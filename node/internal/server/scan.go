package server

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/where"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
)

const (
	// A scan's page ends at pageBytes of results, or when it has looked at
	// pageRecords or pageReadBytes, so that it never keeps the bucket for long.
	pageBytes     = 256 << 10
	pageRecords   = 2048
	pageReadBytes = 4 << 20
	// maxFilters bounds the pages that a node filters at once, and filterTime ends a
	// page whose expression is slow.
	maxFilters = 16
	filterTime = 500 * time.Millisecond
)

// scan answers with the first page of the part of a range that is the bucket's.
func (h *holder) scan(o *op) verdict {
	within := lh.Range{First: o.Range.First, Last: min(o.Range.Last, h.own.Last)}
	if o.CountOnly && len(o.Key) == 0 && o.Where == "" {
		if count, expired, err := h.bucket.CountVisible(within, h.timeOf(o)); err == nil && !expired {
			o.reply(wire.Reply{Page: &wire.Page{Last: within.Last, Count: count}})
			return taken
		}
	}
	if o.Where != "" && h.filters.Load() >= maxFilters {
		return later
	}
	page, expired, err := h.page(o, within)
	switch {
	case err != nil:
		return later // the copy is damaged, and is about to be replaced
	case o.Sure && len(expired) > 0:
		return h.awaitDeletion(o, expired)
	case o.Where == "":
		o.reply(wire.Reply{Page: page})
		return taken
	}
	h.filters.Add(1)
	h.tasks.Go(func(context.Context) {
		o.reply(h.filter(&o.Request, page))
		h.filters.Add(-1)
		h.waiting.wake()
	})
	return taken
}

// page returns the records with the scan's prefix, and apart from them the expired ones.
func (h *holder) page(o *op, within lh.Range) (page *wire.Page, expired []store.Entry, err error) {
	page = &wire.Page{}
	var size, seen, read int
	page.Last, err = h.bucket.Walk(within, func(e store.Entry) bool {
		switch {
		case !bytes.HasPrefix(e.Record.Key(), o.Key):
		case h.hasExpired(o, e.Record):
			expired = append(expired, keep(e))
		case o.CountOnly && o.Where == "":
			page.Count++
		default:
			r := recordOf(e.Record, o.NoValues && o.Where == "")
			page.Records, size = append(page.Records, r), size+len(r.Key)+len(r.Value)
		}
		seen, read = seen+1, read+len(e.Record)
		return size >= pageBytes || seen >= pageRecords || seen == o.Enough || read >= pageReadBytes
	})
	return page, expired, err
}

// recordOf copies a record for a page.
func recordOf(r slot.Record, noValue bool) wire.Record {
	record := wire.Record{Key: slices.Clone(r.Key()), Version: r.Version(), Content: contentOf(r, noValue)}
	record.Value = slices.Clone(record.Value)
	return record
}

// filter keeps the records of a page that match a scan's expression, and those that
// only the client can judge. It runs with no lock held.
func (s *Server) filter(r *wire.Request, all *wire.Page) wire.Reply {
	f, err := where.Compile(r.Where)
	if err != nil {
		return wire.Reply{Status: wire.Rejected, Content: wire.Content{Value: []byte(err.Error())}}
	}
	page, began, seed := &wire.Page{Last: all.Last}, time.Now(), s.Net.Map().Seed
	for i, record := range all.Records {
		if i > 0 && time.Since(began) > filterTime {
			if last := seed.Of(all.Records[i-1].Key); last != seed.Of(record.Key) {
				page.Last = last
				break
			}
		}
		if err := sift(f, r, record, page); err != nil {
			return wire.Reply{Status: wire.Rejected, Content: wire.Content{Value: []byte(err.Error())}}
		}
	}
	return wire.Reply{Page: page}
}

func sift(f *where.Filter, r *wire.Request, record wire.Record, page *wire.Page) error {
	key, value := slot.KeyOfUser(record.Key), record.Value
	if record.Form.IsManifest() {
		if value = nil; f.NeedsValue() {
			page.Records = append(page.Records, record)
			return nil
		}
	} else if r.NoValues {
		record.Value = nil
	}
	switch match, err := f.Match(key, record.Size, value); {
	case err != nil:
		return fmt.Errorf("at the key %.100q: %w", key, err)
	case match && r.CountOnly:
		page.Count++
	case match:
		page.Records = append(page.Records, record)
	}
	return nil
}
