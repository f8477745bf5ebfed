package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"

	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/where"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

// cursorShift drops the bits of a hash that a cursor lacks. Some clients keep one in
// a floating-point number.
const cursorShift = 16

// sieve turns pages into the records that a scan's caller sees. It fetches the values
// that are not in their records, and judges those that the buckets could not.
type sieve struct {
	*Client
	opts api.ScanOptions
	// filter is nil for a scan without an expression.
	filter *where.Filter
	// missed has the buckets of the values that a best-effort scan could not fetch.
	missed []int
}

func (c *Client) newSieve(opts api.ScanOptions) (*sieve, error) {
	if opts.Limit < 0 || len(opts.Prefix) > api.MaxKeyBytes {
		return nil, fmt.Errorf("%w: a scan's limit must not be negative, and its prefix at most %d bytes", api.ErrInvalid, api.MaxKeyBytes)
	}
	s := &sieve{Client: c, opts: opts}
	if opts.Where == "" {
		return s, nil
	}
	var err error
	if s.filter, err = where.Compile(opts.Where); err != nil {
		return nil, fmt.Errorf("%w: %w", api.ErrInvalid, err)
	}
	return s, nil
}

// sift yields the records of a page until yield says stop, and reports if it did not.
func (s *sieve) sift(ctx context.Context, page *wire.Page, forwards int, yield func(api.Record) bool) (bool, error) {
	for _, r := range page.Records {
		h, err := hitOf(string(slot.KeyOfUser(r.Key)), r.Version, r.Content, s.opts.KeysOnly)
		h.Value, h.Forwards = slices.Clone(h.Value), forwards // or one record would keep the whole page
		match := true
		if err == nil && !h.isWhole() {
			match, err = s.judge(ctx, &h)
		}
		if err != nil {
			return false, err
		}
		if !s.returnsValue(h.Size) {
			h.Value = nil
		}
		if match && !yield(h.Record) {
			return false, nil
		}
	}
	return true, nil
}

func (s *sieve) returnsValue(size int64) bool {
	return !s.opts.KeysOnly && s.opts.ValuesUpTo.Admits(size)
}

func (s *sieve) filtersValues() bool { return s.filter != nil && s.filter.NeedsValue() }

// judge completes a hit, and reports whether the scan returns it.
func (s *sieve) judge(ctx context.Context, h *hit) (match bool, err error) {
	listed, fetching := *h, ctx
	if s.opts.BestEffort {
		var cancel context.CancelFunc
		fetching, cancel = context.WithTimeout(ctx, wire.BestEffortWait(h.Size))
		defer cancel()
	}
	*h, err = s.completeHit(fetching, *h, func(h *hit) bool { return h.Size <= api.MaxHeldBytes && (s.filtersValues() || s.returnsValue(h.Size)) })
	switch {
	case errors.Is(err, api.ErrNotFound):
		return false, nil
	case err != nil && s.opts.BestEffort && ctx.Err() == nil:
		s.missed = append(s.missed, int(s.net.Map().File.Address(listed.manifest.ID.Hash)))
		return false, nil
	case err != nil:
		return false, fmt.Errorf("at the key %.100q: %w", listed.Key, err)
	case s.filter == nil || !s.filtersValues() && h.Version == listed.Version:
		return true, nil // the bucket has judged this very record
	}
	if match, err = s.filter.Match([]byte(h.Key), h.Size, h.Value); err != nil {
		return false, fmt.Errorf("%w: at the key %.100q: %w", api.ErrInvalid, h.Key, err)
	}
	return match, nil
}

// run walks the whole file. It tells count what the buckets have counted themselves.
func (s *sieve) run(ctx context.Context, walk *scan, count func(int64) bool, yield func(api.Record) bool) (failure error) {
	more := true
	err := walk.pages(ctx, func(page *wire.Page, forwards int) bool {
		if more = count(page.Count); more {
			more, failure = s.sift(ctx, page, forwards, yield)
		}
		return more
	})
	if missed := slices.Sorted(slices.Values(append(s.missed, walk.missed...))); err == nil && more && len(missed) > 0 {
		return &api.Incomplete{Buckets: slices.Compact(missed)}
	}
	return cmp.Or(failure, err)
}

// Scan implements api.Backend.
func (c *Client) Scan(ctx context.Context, opts api.ScanOptions) iter.Seq2[api.Record, error] {
	return func(yield func(api.Record, error) bool) {
		s, err := c.newSieve(opts)
		if count := int64(0); err == nil {
			err = s.run(ctx, c.newScan(opts, 0), func(int64) bool { return true }, func(r api.Record) bool {
				count++
				return yield(r, nil) && count != opts.Limit
			})
		}
		if err != nil {
			yield(api.Record{}, err)
		}
	}
}

// Count implements api.Backend.
func (c *Client) Count(ctx context.Context, opts api.ScanOptions) (count int64, _ error) {
	opts.KeysOnly = true
	s, err := c.newSieve(opts)
	if err != nil {
		return 0, err
	}
	walk, limit := c.newScan(opts, 0), cmp.Or(opts.Limit, math.MaxInt64)
	walk.request.CountOnly = true
	add := func(n int64) bool {
		count = min(count+n, limit)
		return count < limit
	}
	err = s.run(ctx, walk, add, func(api.Record) bool { return add(1) })
	if _, partial := errors.AsType[*api.Incomplete](err); err != nil && !partial {
		return 0, err
	}
	return count, err
}

// Browse implements api.Editor. It takes the options Prefix and Sure.
func (c *Client) Browse(ctx context.Context, from api.Cursor, about int, opts api.ScanOptions) (records []api.Record, next api.Cursor, _ error) {
	opts = api.ScanOptions{Prefix: opts.Prefix, Sure: opts.Sure, KeysOnly: true}
	s, err := c.newSieve(opts)
	if err != nil || from > math.MaxUint64>>cursorShift {
		return nil, 0, err
	}
	walk, seed := c.newScan(opts, lh.Hash(from)<<cursorShift), c.net.Map().Seed
	walk.width, walk.request.Enough = 1, max(about, 1)
	var failure error
	err = walk.pages(ctx, func(page *wire.Page, forwards int) bool {
		_, failure = s.sift(ctx, page, forwards, func(r api.Record) bool { records = append(records, r); return true })
		_, last := walk.bucketAt(page.Last)
		next = api.Cursor((page.Last + 1) >> cursorShift)
		return failure == nil && (next == from || page.Last == last && len(records) < about)
	})
	// The cursor is rounded down, so the last record may come again.
	records = slices.DeleteFunc(records, func(r api.Record) bool {
		return next != 0 && api.Cursor(seed.Of([]byte(slot.UserKey(r.Key)))>>cursorShift) >= next
	})
	return records, next, cmp.Or(failure, err)
}
