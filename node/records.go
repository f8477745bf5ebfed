package node

import (
	"context"
	"errors"
	"fmt"
	"iter"
)

// Get searches for a key's record. It takes [Sure] and [Traced]. It fails with
// [ErrTooLarge] for a value above [MaxHeldBytes], which [Client.Open] reads.
func (c *Client) Get(ctx context.Context, key string, opts ...Option) (Record, error) {
	o, err := callGet.resolve(opts)
	if err != nil {
		return Record{}, err
	}
	return c.service.Get(ctx, key, o.get())
}

// Put stores a value under a key. It takes [IfAbsent] or [IfVersion], [TTL] or
// [ExpiresAt], and [Striped].
func (c *Client) Put(ctx context.Context, key string, value []byte, opts ...Option) (Result, error) {
	o, err := callPut.resolve(opts)
	if err != nil {
		return Result{}, err
	}
	return c.service.Put(ctx, key, value, o.put)
}

// Delete removes a key's record, or fails with [ErrNotFound]. It takes [IfVersion].
func (c *Client) Delete(ctx context.Context, key string, opts ...Option) (Result, error) {
	o, err := callDelete.resolve(opts)
	if err != nil {
		return Result{}, err
	}
	return c.service.Delete(ctx, key, o.put.Condition)
}

// GetBatch searches for many keys, and returns an item for each, in the order
// given. The error is that of the first item that failed with anything but
// [ErrNotFound]. It takes [Sure].
func (c *Client) GetBatch(ctx context.Context, keys []string, opts ...Option) ([]Item, error) {
	o, err := callGetBatch.resolve(opts)
	if err != nil {
		return nil, err
	}
	items := c.service.GetBatch(ctx, keys, o.get())
	return items, firstFailure(items)
}

// PutBatch stores many records, each by its Key, Value, Expires and Striped, and
// returns an item for each, in the order given. Each put succeeds or fails by itself,
// and the error is that of the first that failed. Puts of one key take effect in
// order. No option applies to it.
func (c *Client) PutBatch(ctx context.Context, records []Record, opts ...Option) ([]Item, error) {
	if _, err := callPutBatch.resolve(opts); err != nil {
		return nil, err
	}
	items := c.service.PutBatch(ctx, records)
	return items, firstFailure(items)
}

func firstFailure(items []Item) error {
	for i, it := range items {
		if it.Err != nil && !errors.Is(it.Err, ErrNotFound) {
			return fmt.Errorf("item %d of the batch: %w", i, it.Err)
		}
	}
	return nil
}

// Scan yields the records in no particular order. One that is not written during
// the scan appears exactly once. If the scan fails, the error is the last thing
// yielded. A record whose value is above [MaxHeldBytes] comes with a nil Value, and
// its Size. It takes [Prefix], [Where], [KeysOnly], [ValuesUpTo], [Limit], [Sure] and
// [BestEffort].
func (c *Client) Scan(ctx context.Context, opts ...Option) iter.Seq2[Record, error] {
	o, err := callScan.resolve(opts)
	if err != nil {
		return func(yield func(Record, error) bool) { yield(Record{}, err) }
	}
	return c.service.Scan(ctx, o.scan())
}

// Count returns how many records Scan would yield. It takes [Prefix], [Where],
// [Limit], [Sure] and [BestEffort].
func (c *Client) Count(ctx context.Context, opts ...Option) (int64, error) {
	o, err := callCount.resolve(opts)
	if err != nil {
		return 0, err
	}
	return c.service.Count(ctx, o.scan())
}
