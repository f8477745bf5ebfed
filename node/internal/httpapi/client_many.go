package httpapi

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"iter"
	"net/http"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// Scan implements api.Backend.
func (c *Client) Scan(ctx context.Context, opts api.ScanOptions) iter.Seq2[api.Record, error] {
	return func(yield func(api.Record, error) bool) {
		for it, err := range c.lines(ctx, scanCall(opts)) {
			if err == nil {
				err = it.Err
			}
			if !yield(it.Record, err) || err != nil {
				return
			}
		}
	}
}

// Count implements api.Backend.
func (c *Client) Count(ctx context.Context, opts api.ScanOptions) (int64, error) {
	q := scanCall(opts)
	q.query.count = true
	reply, err := fetchJSON[countReply](ctx, c, q)
	if err == nil && len(reply.Missing) > 0 {
		err = &api.Incomplete{Buckets: reply.Missing}
	}
	return reply.Count, err
}

func scanCall(opts api.ScanOptions) call {
	params := query{
		prefix: opts.Prefix, where: opts.Where, keys: opts.KeysOnly, valuesUpTo: int64(opts.ValuesUpTo),
		limit: opts.Limit, sure: opts.Sure, bestEffort: opts.BestEffort,
	}
	return call{method: http.MethodGet, path: pathRecords, query: params}
}

// GetBatch implements api.Backend.
func (c *Client) GetBatch(ctx context.Context, keys []string, opts api.GetOptions) []api.Item {
	records := make([]api.Record, len(keys))
	for i, key := range keys {
		records[i].Key = key
	}
	return c.batch(ctx, call{method: http.MethodPost, path: pathSearch, query: query{sure: opts.Sure}}, records)
}

// PutBatch implements api.Backend.
func (c *Client) PutBatch(ctx context.Context, records []api.Record) []api.Item {
	items := make([]api.Item, 0, len(records))
	puts := make([]api.Record, 0, len(records))
	for len(items) < len(records) {
		puts = puts[:0]
		for _, rec := range records[len(items):] {
			if len(rec.Value) > api.MaxSmallBytes {
				break
			}
			puts = append(puts, valued(api.Record{Key: rec.Key, Value: rec.Value, Expires: rec.Expires, Striped: rec.Striped}))
		}
		if len(puts) > 0 {
			items = append(items, c.batch(ctx, call{method: http.MethodPost, path: pathRecords, changes: true}, puts)...)
			continue
		}
		large := records[len(items)]
		res, err := c.Put(ctx, large.Key, large.Value, api.PutOptionsOf(&large))
		items = append(items, api.Item{Record: api.Record{Key: large.Key, Version: res.Version, Forwards: res.Forwards}, Err: err})
	}
	return items
}

// batch sends records in as many requests as the server's limits ask for. It
// sends none after one has failed, so that no put overtakes one that is in doubt.
func (c *Client) batch(ctx context.Context, q call, records []api.Record) []api.Item {
	items := make([]api.Item, len(records))
	for next := 0; next < len(records); {
		var body bytes.Buffer
		lines := api.NewEncoder(&body)
		var sent []*api.Item
		for ; next < len(records) && len(sent) < maxBatchLines && body.Len() < fullBatchBytes; next++ {
			rec, it := records[next], &items[next]
			it.Key = rec.Key
			if it.Err = api.ValidateKey(rec.Key); it.Err != nil {
				continue
			}
			if it.Err = cmp.Or(lines.Record(rec), lines.Flush()); it.Err == nil {
				sent = append(sent, it)
			}
		}
		q.body = body.Bytes()
		if err := c.exchange(ctx, q, sent); err != nil {
			// The cause is not wrapped: its kind may not hold for what was not sent.
			unsent := fmt.Errorf("%w: not sent, as an earlier part of the batch failed: %v", api.ErrUnavailable, err)
			for ; next < len(records); next++ {
				items[next] = api.Item{Record: api.Record{Key: records[next].Key}, Err: unsent}
			}
		}
	}
	return items
}

// exchange fills in each item from its line of the reply, or with the error
// that it returns.
func (c *Client) exchange(ctx context.Context, q call, waiting []*api.Item) error {
	if len(waiting) == 0 {
		return nil
	}
	ctx, cancel := short(ctx)
	defer cancel()
	failure := q.lost(io.ErrUnexpectedEOF)
	for it, err := range c.lines(ctx, q) {
		if err != nil {
			failure = err
		}
		if err != nil || len(waiting) == 0 {
			break
		}
		*waiting[0], waiting = it, waiting[1:]
	}
	if len(waiting) == 0 {
		return nil
	}
	for _, it := range waiting {
		it.Err = failure
	}
	return failure
}

// lines makes a call and yields each line of its reply. If the reply does not
// reach its proper end, an error is the last thing yielded.
func (c *Client) lines(ctx context.Context, q call) iter.Seq2[api.Item, error] {
	return func(yield func(api.Item, error) bool) {
		_, body, err := c.send(ctx, q)
		if err != nil {
			yield(api.Item{}, err)
			return
		}
		defer func() { _ = body.Close() }()
		lines := bufio.NewScanner(body)
		lines.Buffer(make([]byte, streamBufferBytes), maxLineBytes)
		lines.Split(splitLines())
		for lines.Scan() {
			var it api.Item
			if err = it.UnmarshalJSON(lines.Bytes()); err != nil {
				break
			}
			if !yield(it, nil) {
				return
			}
		}
		// A broken connection is the cause of a torn last line.
		if err = cmp.Or(lines.Err(), err); err != nil {
			yield(api.Item{}, q.lost(err))
		}
	}
}

// splitLines is bufio.ScanLines, but does not search a long line anew after each read.
func splitLines() bufio.SplitFunc {
	searched := 0
	return func(data []byte, atEOF bool) (int, []byte, error) {
		if !atEOF && bytes.IndexByte(data[searched:], '\n') < 0 {
			searched = len(data)
			return 0, nil, nil
		}
		searched = 0
		return bufio.ScanLines(data, atEOF)
	}
}
