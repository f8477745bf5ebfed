package client

import (
	"bytes"
	"context"
	"fmt"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

var errLapsed = fmt.Errorf("%w: the upload was silent for more than %s, and was given up", api.ErrUnavailable, wire.Lease)

// Put implements api.Backend.
func (c *Client) Put(ctx context.Context, key string, value []byte, opts api.PutOptions) (api.Result, error) {
	if isSmall(value, opts.Striped) {
		return c.change(ctx, wire.Put, key, value, opts)
	}
	if err := api.ValidatePut(key, int64(len(value)), opts); err != nil {
		return api.Result{}, err
	}
	if opts.Striped {
		return c.putStriped(ctx, key, value, opts)
	}
	return c.putChunks(ctx, key, bytes.NewReader(value), opts)
}

// isSmall reports whether a value is stored in its record, by a single request.
func isSmall(value []byte, striped bool) bool { return !striped && len(value) <= api.MaxSmallBytes }

// Delete implements api.Backend.
func (c *Client) Delete(ctx context.Context, key string, cond api.Condition) (api.Result, error) {
	return c.change(ctx, wire.Delete, key, nil, api.PutOptions{Condition: cond})
}

// Expire implements api.Editor.
func (c *Client) Expire(ctx context.Context, key string, expiry api.Expiry, cond api.Condition) (api.Result, error) {
	return c.change(ctx, wire.Expire, key, nil, api.PutOptions{Condition: cond, Expiry: expiry})
}

// change makes a user's write that takes a single request.
func (c *Client) change(ctx context.Context, op wire.Op, key string, value []byte, opts api.PutOptions) (api.Result, error) {
	if err := api.ValidatePut(key, int64(len(value)), opts); err != nil {
		return api.Result{}, err
	}
	r := requestFor(op, value, opts)
	outcome, err := c.write(ctx, &r, slot.UserKey(key))
	return outcome.Result, err
}

func requestFor(op wire.Op, value []byte, opts api.PutOptions) wire.Request {
	r := wire.Request{Op: op, Value: value, IfAbsent: opts.IfAbsent, IfPresent: opts.IfPresent, IfVersion: opts.IfVersion != ""}
	if r.IfVersion {
		r.Version = parseVersion(opts.IfVersion)
	}
	switch e := opts.Expiry; {
	case e.TTL > 0:
		r.Expiry = wire.After(e.TTL)
	case !e.At.IsZero():
		r.Expiry.Time = slot.TimeOf(e.At)
	default:
		r.Expiry.Keep = e.Keep
	}
	return r
}

// outcome is how a write has ended.
type outcome struct {
	api.Result
	number int64
}

// write makes one write, of a key as it is stored.
func (c *Client) write(ctx context.Context, r *wire.Request, key string) (outcome, error) {
	b := c.newBatch(ctx, 1)
	defer b.release()
	k := b.start(r, key, nil)
	b.wait()
	return k.outcome()
}

func (k *call) outcome() (outcome, error) {
	if k.err != nil {
		return outcome{}, k.err
	}
	o := outcome{Result: api.Result{Forwards: int(k.reply.Forwards)}, number: k.reply.Outcome.Number}
	switch k.reply.Outcome.Result {
	case change.NotFound:
		return o, api.ErrNotFound
	case change.ConditionFailed:
		return o, errCondition(&k.request)
	case change.NotNumber:
		return o, api.ErrNotNumber
	case change.Overflow:
		return o, api.ErrOverflow
	case change.NotWhole:
		return o, errNotWhole
	case change.Lapsed:
		return o, errLapsed
	}
	if k.request.Op != wire.Delete {
		o.Version = formatVersion(k.reply.Outcome.Version)
	}
	return o, nil
}

func errCondition(r *wire.Request) error {
	switch {
	case r.IfAbsent:
		return fmt.Errorf("%w: the key has a record", api.ErrCondition)
	case r.IfVersion:
		return fmt.Errorf("%w: the key has no record of that version", api.ErrCondition)
	}
	return fmt.Errorf("%w: the key has no record", api.ErrCondition)
}

// PutBatch implements api.Backend.
func (c *Client) PutBatch(ctx context.Context, records []api.Record) []api.Item {
	items := make([]api.Item, len(records))
	for next := 0; next < len(records); {
		part := distinctKeys(records[next:])
		c.putTogether(ctx, part, items[next:])
		next += len(part)
	}
	return items
}

// putTogether sends the small records as one batch, and then puts the others.
func (c *Client) putTogether(ctx context.Context, records []api.Record, items []api.Item) {
	small := make([]int, 0, len(records))
	var rest []func()
	for i := range records {
		r := &records[i]
		if isSmall(r.Value, r.Striped) {
			small = append(small, i)
			continue
		}
		rest = append(rest, func() {
			result, err := c.Put(ctx, r.Key, r.Value, api.PutOptionsOf(r))
			items[i] = itemOf(r.Key, result, err)
		})
	}
	b := c.newBatch(ctx, len(small))
	for _, i := range small {
		r := &records[i]
		request := requestFor(wire.Put, r.Value, api.PutOptionsOf(r))
		b.start(&request, slot.UserKey(r.Key), api.ValidateKey(r.Key))
	}
	b.wait()
	for n, i := range small {
		o, err := b.calls[n].outcome()
		items[i] = itemOf(records[i].Key, o.Result, err)
	}
	b.release()
	runSeveral(rest)
}

func itemOf(key string, r api.Result, err error) api.Item {
	return api.Item{Record: api.Record{Key: key, Version: r.Version, Forwards: r.Forwards}, Err: err}
}

// distinctKeys returns the first records, up to a key that repeats. Requests that
// are under way together may overtake each other.
func distinctKeys(records []api.Record) []api.Record {
	records = records[:min(len(records), maxBatch)]
	seen := make(map[string]bool, len(records))
	for i, r := range records {
		if seen[r.Key] {
			return records[:i]
		}
		seen[r.Key] = true
	}
	return records
}
