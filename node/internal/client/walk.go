package client

import (
	"context"
	"errors"

	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

// scanWidth is how many pages of one scan are under way at once.
const scanWidth = 8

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
	// width is how many pages are under way at once. With 1, they come in order of hash.
	width  int
	todo   []piece
	flying []piece
	missed []int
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

func (c *Client) newScan(opts api.ScanOptions, from lh.Hash) *scan {
	s := &scan{Client: c, opts: opts, width: scanWidth, todo: []piece{{Range: lh.Range{First: from, Last: lh.Everything().Last}, round: 1}}}
	s.request = wire.Request{Op: wire.Scan, Sure: opts.Sure, NoValues: opts.KeysOnly, Where: opts.Where}
	return s
}

// pages runs the scan until visit says stop.
func (s *scan) pages(ctx context.Context, visit func(page *wire.Page, forwards int) bool) error {
	defer func() {
		for _, p := range s.flying {
			p.call.giveUp(context.Canceled)
			p.release()
		}
	}()
	for s.ask(ctx); len(s.flying) > 0; s.ask(ctx) {
		p := s.flying[0]
		s.flying = s.flying[1:]
		page, err := s.receive(ctx, p)
		if err != nil {
			return err
		}
		if s.width > 1 {
			s.ask(ctx) // so that the next pages are on their way during the visit
		}
		if !visit(page, int(p.call.reply.Forwards)) {
			return nil
		}
	}
	return nil
}

// bucketAt returns the bucket that the image names for a hash, and its last hash.
func (s *scan) bucketAt(h lh.Hash) (lh.BucketID, lh.Hash) {
	file := s.net.Map().File
	b := file.Address(h)
	return b, b.Range(file.LevelOf(b)).Last
}

// ask sends for pages, one bucket's range each, until enough are under way.
func (s *scan) ask(ctx context.Context) {
	for len(s.todo) > 0 && len(s.flying) < s.width {
		next := &s.todo[len(s.todo)-1]
		p := *next
		if _, last := s.bucketAt(p.First); last < p.Last {
			p.Last, next.First = last, last+1
		} else {
			s.todo = s.todo[:len(s.todo)-1]
		}
		pageCtx := ctx
		if p.release = func() {}; s.opts.BestEffort {
			pageCtx, p.release = context.WithTimeout(ctx, wire.BestEffortWait(0))
		}
		s.request.Range = p.Range
		p.call = s.newBatch(pageCtx, 1).start(&s.request, slot.UserKey(s.opts.Prefix), nil)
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
