package client

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

const (
	// scanWidth is how many pages of one scan are under way at once.
	scanWidth = 8
	// bestEffortTime is how long a best-effort scan waits for a page.
	bestEffortTime = 2 * time.Second
)

// Scan implements api.Backend.
func (c *Client) Scan(ctx context.Context, opts api.ScanOptions) iter.Seq2[api.Record, error] {
	return func(yield func(api.Record, error) bool) {
		count := int64(0)
		err := c.pages(ctx, opts, false, func(page *wire.Page, forwards int) bool {
			for _, r := range page.Records {
				record := api.Record{Key: string(r.Key), Version: formatVersion(r.Version), Forwards: forwards}
				if !opts.KeysOnly {
					record.Value = append([]byte{}, r.Value...)
				}
				if count++; !yield(record, nil) || count == opts.Limit {
					return false
				}
			}
			return true
		})
		if err != nil {
			yield(api.Record{}, err)
		}
	}
}

// Count implements api.Backend.
func (c *Client) Count(ctx context.Context, opts api.ScanOptions) (int64, error) {
	count := int64(0)
	err := c.pages(ctx, opts, true, func(page *wire.Page, _ int) bool {
		if count += page.Count; opts.Limit > 0 && count >= opts.Limit {
			count = opts.Limit
			return false
		}
		return true
	})
	if _, partial := errors.AsType[*api.Incomplete](err); err != nil && !partial {
		return 0, err
	}
	return count, err
}

// scan walks the whole hash space.
//
// Its first round asks the buckets in the image for their ranges. A page answers
// the start of a range. A bucket that has split answers for its own part only,
// and its reply brings the image that names the children, which the second round
// asks all at once. The scan ends when no range is left. The answers have then
// covered every hash exactly once, whatever has split, merged or moved meanwhile.
//
// A best-effort scan also ends for ranges that do not answer in time: the papers'
// probabilistic termination.
type scan struct {
	*Client
	opts    api.ScanOptions
	request wire.Request
	todo    []piece
	flying  []piece
	missed  []int
}

// piece is a range that is yet to be answered.
type piece struct {
	lh.Range
	round int
	// begun is set on the rest of a bucket that has answered before.
	begun   bool
	call    *call
	release func()
}

// pages runs a scan until visit says stop.
func (c *Client) pages(ctx context.Context, opts api.ScanOptions, countOnly bool, visit func(*wire.Page, int) bool) error {
	if opts.Limit < 0 || len(opts.Prefix) > api.MaxKeyBytes {
		return fmt.Errorf("%w: a scan's limit must not be negative, and its prefix at most %d bytes", api.ErrInvalid, api.MaxKeyBytes)
	}
	s := &scan{Client: c, opts: opts, todo: []piece{{Range: lh.Everything(), round: 1}}}
	s.request = wire.Request{Op: wire.Scan, Sure: opts.Sure, KeysOnly: opts.KeysOnly, CountOnly: countOnly}
	defer func() {
		for _, p := range s.flying {
			p.call.giveUp(context.Canceled)
			p.release()
		}
	}()
	for s.ask(ctx); len(s.flying) > 0; {
		p := s.flying[0]
		s.flying = s.flying[1:]
		page, err := s.receive(ctx, p)
		if err != nil {
			return err
		}
		if s.ask(ctx); !visit(page, int(p.call.reply.Forwards)) {
			return nil
		}
	}
	if slices.Sort(s.missed); len(s.missed) > 0 {
		return &api.Incomplete{Buckets: slices.Compact(s.missed)}
	}
	return nil
}

// bucketAt returns the bucket that the image names for a hash, and its last hash.
func (s *scan) bucketAt(h lh.Hash) (lh.BucketID, lh.Hash) {
	file := s.net.Map().File
	b := file.Address(h)
	return b, b.Range(file.LevelOf(b)).Last
}

// ask sends for pages, one bucket's range each, until scanWidth are under way.
func (s *scan) ask(ctx context.Context) {
	for len(s.todo) > 0 && len(s.flying) < scanWidth {
		next := &s.todo[len(s.todo)-1]
		p := *next
		if _, last := s.bucketAt(p.First); last < p.Last {
			p.Last, next.First = last, last+1
		} else {
			s.todo = s.todo[:len(s.todo)-1]
		}
		pageCtx := ctx
		if p.release = func() {}; s.opts.BestEffort {
			pageCtx, p.release = context.WithTimeout(ctx, bestEffortTime)
		}
		s.request.Range = p.Range
		p.call = s.newBatch(pageCtx, 1).start(&s.request, s.opts.Prefix, nil)
		s.flying = append(s.flying, p)
	}
}

// receive waits for a page, and notes what is left of its range.
func (s *scan) receive(ctx context.Context, p piece) (*wire.Page, error) {
	k := p.call
	k.wait()
	p.release()
	page := k.reply.Page
	switch {
	case k.err != nil && (!s.opts.BestEffort || ctx.Err() != nil):
		return nil, k.err
	case k.err != nil:
		silent, last := s.bucketAt(p.First)
		page, s.missed = &wire.Page{Last: min(p.Last, last)}, append(s.missed, int(silent))
	case page == nil || !p.Contains(page.Last):
		return nil, errors.New("a bucket answered a scan with the wrong range")
	default:
		s.counters.SawRound(p.round + int(k.reply.Forwards))
		_ = s.net.CatchUpWith(ctx, k.holder) // without it, the rest is forwarded
	}
	_, own := s.bucketAt(p.First)
	if children := max(own, page.Last); children < p.Last {
		rest := piece{Range: lh.Range{First: children + 1, Last: p.Last}, round: p.round + 1}
		if p.begun {
			rest.round-- // the bucket has split since the scan reached it
		}
		s.todo = append(s.todo, rest)
	}
	if last := min(own, p.Last); page.Last < last {
		s.todo = append(s.todo, piece{Range: lh.Range{First: page.Last + 1, Last: last}, round: p.round, begun: true})
	}
	return page, nil
}
