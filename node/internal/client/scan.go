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

// pages walks the whole hash space, until visit says stop.
//
// It starts with the ranges of the buckets in the image. A page answers the
// start of a range, and what is left of the range is asked for next, like a key
// of that hash: a bucket that has split passes it to its child. The scan ends
// when no range is left. The answers have then covered every hash exactly once,
// whatever has split or moved meanwhile. A best-effort scan also ends for ranges
// that do not answer in time: the papers' probabilistic termination.
func (c *Client) pages(ctx context.Context, opts api.ScanOptions, countOnly bool, visit func(*wire.Page, int) bool) error {
	if opts.Limit < 0 || len(opts.Prefix) > api.MaxKeyBytes {
		return fmt.Errorf("%w: a scan's limit must not be negative, and its prefix at most %d bytes", api.ErrInvalid, api.MaxKeyBytes)
	}
	type asked struct {
		*call
		release func()
	}
	var flying []asked
	var missed []int
	defer func() {
		for _, k := range flying {
			k.giveUp(context.Canceled)
			k.release()
		}
	}()
	ask := func(r lh.Range) {
		request := wire.Request{Op: wire.Scan, Range: r, Key: []byte(opts.Prefix), Sure: opts.Sure, KeysOnly: opts.KeysOnly, CountOnly: countOnly}
		ctx, cancel := ctx, func() {}
		if opts.BestEffort {
			ctx, cancel = context.WithTimeout(ctx, bestEffortTime)
		}
		flying = append(flying, asked{c.start(ctx, request, nil), cancel})
	}
	file := c.net.Map().File
	for next := lh.BucketID(0); file.Has(next) || len(flying) > 0; {
		for ; file.Has(next) && len(flying) < scanWidth; next++ {
			ask(next.Range(file.LevelOf(next)))
		}
		k := flying[0]
		flying = flying[1:]
		k.wait()
		k.release()
		page, wanted := k.reply.Page, k.request.Range
		switch {
		case k.err != nil && (!opts.BestEffort || ctx.Err() != nil):
			return k.err
		case k.err != nil:
			now := c.net.Map().File
			silent := now.Address(wanted.First)
			page, missed = &wire.Page{Last: min(wanted.Last, silent.Range(now.LevelOf(silent)).Last)}, append(missed, int(silent))
		case page == nil || !wanted.Contains(page.Last):
			return errors.New("a bucket answered a scan with the wrong range")
		}
		if page.Last < wanted.Last {
			ask(lh.Range{First: page.Last + 1, Last: wanted.Last})
		}
		if !visit(page, int(k.reply.Forwards)) {
			return nil
		}
	}
	if slices.Sort(missed); len(missed) > 0 {
		return &api.Incomplete{Buckets: slices.Compact(missed)}
	}
	return nil
}
