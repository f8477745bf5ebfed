package client

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

// scanWidth is how many pages of one scan are under way at once.
const scanWidth = 8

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
	if err != nil {
		return 0, err
	}
	return count, nil
}

// pages walks the whole hash space, until visit says stop.
//
// It starts with the ranges of the buckets in the image. A page answers the
// start of a range, and what is left of the range is asked for next, like a key
// of that hash: a bucket that has split passes it to its child. The scan ends
// when no range is left. The answers have then covered every hash exactly once,
// whatever has split or moved meanwhile.
func (c *Client) pages(ctx context.Context, opts api.ScanOptions, countOnly bool, visit func(*wire.Page, int) bool) error {
	if opts.Limit < 0 || len(opts.Prefix) > api.MaxKeyBytes {
		return fmt.Errorf("%w: a scan's limit must not be negative, and its prefix at most %d bytes", api.ErrInvalid, api.MaxKeyBytes)
	}
	var flying []*call
	defer func() {
		for _, k := range flying {
			k.giveUp(context.Canceled)
		}
	}()
	ask := func(r lh.Range) {
		request := wire.Request{Op: wire.Scan, Range: r, Key: []byte(opts.Prefix), Sure: opts.Sure, KeysOnly: opts.KeysOnly, CountOnly: countOnly}
		flying = append(flying, c.start(ctx, request, nil))
	}
	file := c.net.Map().File
	for next := lh.BucketID(0); file.Has(next) || len(flying) > 0; {
		for ; file.Has(next) && len(flying) < scanWidth; next++ {
			ask(next.Range(file.LevelOf(next)))
		}
		k := flying[0]
		flying = flying[1:]
		if k.wait(); k.err != nil {
			return k.err
		}
		page, asked := k.reply.Page, k.request.Range
		if page == nil || !asked.Contains(page.Last) {
			return errors.New("a bucket answered a scan with the wrong range")
		}
		if page.Last < asked.Last {
			ask(lh.Range{First: page.Last + 1, Last: asked.Last})
		}
		if !visit(page, int(k.reply.Forwards)) {
			break
		}
	}
	return nil
}
