// Package client sends a node's requests to the buckets that its image names.
package client

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"sync"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/counters"
	"github.com/lhgrid/lhgrid/p2pnet"
)

// Client is the client of one peer.
type Client struct {
	net         *p2pnet.Net
	incarnation grid.Incarnation
	counters    *counters.Counters
	tasks       *task.Group
	window      window
	waves       waves
	spare       sync.Pool // of *batch
}

// New returns a client.
func New(net *p2pnet.Net, incarnation grid.Incarnation, c *counters.Counters) *Client {
	client := &Client{net: net, incarnation: incarnation, counters: c, tasks: task.NewGroup()}
	client.waves.changed = task.NewSignal()
	client.tasks.Go(client.waves.run)
	return client
}

// Drain refuses further requests, and waits for those under way.
func (c *Client) Drain(ctx context.Context) error { return c.window.drain(ctx) }

// Close gives up the requests that are being tried again.
func (c *Client) Close() {
	c.window.close()
	c.tasks.Stop()
	c.waves.close()
}

// Get implements api.Backend.
func (c *Client) Get(ctx context.Context, key string, opts api.GetOptions) (api.Record, error) {
	b := c.newBatch(ctx, 1)
	defer b.release()
	k := b.startGet(key, opts)
	if b.wait(); opts.Trace != nil && k.err == nil && k.reply.Route != nil {
		*opts.Trace = k.trace()
	}
	return k.record(key)
}

func (b *batch) startGet(key string, opts api.GetOptions) *call {
	return b.start(&wire.Request{Op: wire.Get, Sure: opts.Sure, Trace: opts.Trace != nil}, key, api.ValidateKey(key))
}

// Put implements api.Backend.
func (c *Client) Put(ctx context.Context, key string, value []byte, cond api.Condition) (api.Result, error) {
	return c.write(ctx, wire.Put, key, value, cond)
}

// Delete implements api.Backend.
func (c *Client) Delete(ctx context.Context, key string, cond api.Condition) (api.Result, error) {
	return c.write(ctx, wire.Delete, key, nil, cond)
}

func (c *Client) write(ctx context.Context, op wire.Op, key string, value []byte, cond api.Condition) (api.Result, error) {
	b := c.newBatch(ctx, 1)
	defer b.release()
	k := b.startWrite(op, key, value, cond)
	b.wait()
	return k.result()
}

func (b *batch) startWrite(op wire.Op, key string, value []byte, cond api.Condition) *call {
	r := wire.Request{Op: op, Value: value, IfAbsent: cond.IfAbsent, IfVersion: cond.IfVersion != ""}
	invalid := api.ValidateRecord(key, value)
	if r.IfVersion && invalid == nil {
		r.Version, invalid = parseVersion(cond.IfVersion), api.ValidateVersion(cond.IfVersion)
	}
	return b.start(&r, key, invalid)
}

// GetBatch implements api.Backend.
func (c *Client) GetBatch(ctx context.Context, keys []string, opts api.GetOptions) []api.Item {
	items := make([]api.Item, 0, len(keys))
	for part := range slices.Chunk(keys, maxBatch) {
		b := c.newBatch(ctx, len(part))
		for _, key := range part {
			b.startGet(key, api.GetOptions{Sure: opts.Sure})
		}
		b.wait()
		for i, key := range part {
			record, err := b.calls[i].record(key)
			items = append(items, api.Item{Record: record, Err: err})
		}
		b.release()
	}
	return items
}

// PutBatch implements api.Backend.
func (c *Client) PutBatch(ctx context.Context, records []api.Record) []api.Item {
	items := make([]api.Item, 0, len(records))
	for len(items) < len(records) {
		part := distinctKeys(records[len(items):])
		b := c.newBatch(ctx, len(part))
		for _, r := range part {
			b.startWrite(wire.Put, r.Key, r.Value, api.Condition{})
		}
		b.wait()
		for i, r := range part {
			result, err := b.calls[i].result()
			items = append(items, api.Item{Record: api.Record{Key: r.Key, Version: result.Version, Forwards: result.Forwards}, Err: err})
		}
		b.release()
	}
	return items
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

// Enrol asks this node's tutor to take it as a pupil, and takes over its image.
func (c *Client) Enrol(ctx context.Context) error {
	b := c.newBatch(ctx, 1)
	k := b.start(&wire.Request{Op: wire.Enrol, Pupil: c.net.Self()}, "", nil)
	if b.wait(); k.err != nil {
		return k.err
	}
	return c.net.CatchUpWith(ctx, k.holder)
}

// result tells how a search or a write has ended.
func (k *call) result() (api.Result, error) {
	if k.err != nil {
		return api.Result{}, k.err
	}
	result := api.Result{Forwards: int(k.reply.Forwards)}
	switch outcome := k.reply.Outcome; {
	case outcome.Result == change.NotFound:
		return result, api.ErrNotFound
	case outcome.Result == change.ConditionFailed && k.request.IfAbsent:
		return result, fmt.Errorf("%w: the key has a record", api.ErrCondition)
	case outcome.Result == change.ConditionFailed:
		return result, fmt.Errorf("%w: the key has no record of that version", api.ErrCondition)
	case k.request.Op != wire.Delete:
		result.Version = formatVersion(outcome.Version)
	}
	return result, nil
}

func (k *call) record(key string) (api.Record, error) {
	result, err := k.result()
	record := api.Record{Key: key, Version: result.Version, Forwards: result.Forwards}
	if record.Value = k.reply.Value; err != nil {
		record.Value = nil
	} else if record.Value == nil {
		record.Value = []byte{}
	}
	return record, err
}

func (k *call) trace() api.Trace {
	m, route := k.net.Map(), k.reply.Route
	t := api.Trace{
		Client: m.Name(k.net.Self()), Image: int(k.image.File), Forwards: int(k.reply.Forwards),
		Retries: k.tries - 1, Recovered: k.recovered, Confirmed: []string{},
	}
	if route.Bucket != k.request.Bucket {
		t.Route = append(t.Route, api.Hop{Bucket: int(k.request.Bucket), Node: m.Name(k.holder)})
	}
	t.Route = append(t.Route, api.Hop{Bucket: int(route.Bucket), Node: m.Name(route.Holder)})
	for _, id := range route.Confirmed {
		t.Confirmed = append(t.Confirmed, m.Name(id))
	}
	return t
}

const versionBytes = 12

func formatVersion(v slot.Version) api.Version {
	var raw [versionBytes]byte
	var text [2 * versionBytes]byte
	binary.BigEndian.PutUint32(raw[:], uint32(v.Bucket))
	binary.BigEndian.PutUint64(raw[4:], uint64(v.Stamp))
	hex.Encode(text[:], raw[:])
	return api.Version(text[:])
}

// parseVersion returns the zero Version, which no record has, for a text that no
// record has either.
func parseVersion(text api.Version) slot.Version {
	raw, err := hex.DecodeString(string(text))
	if err != nil || len(raw) != versionBytes {
		return slot.Version{}
	}
	return slot.Version{Bucket: lh.BucketID(binary.BigEndian.Uint32(raw)), Stamp: slot.Stamp(binary.BigEndian.Uint64(raw[4:]))}
}
