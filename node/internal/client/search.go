package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/stripe"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

// errGone reports chunks or segments that are not where a manifest says.
var errGone = errors.New("a part of the value is gone")

// hit is a record as its bucket has it. Unless its value is whole, that is nil,
// and the manifest tells where it is.
type hit struct {
	api.Record
	manifest slot.Manifest
}

func (h *hit) isWhole() bool { return h.manifest.ID == slot.UploadID{} }

// isAsAsked reports whether a search can return the hit as it is.
func (h *hit) isAsAsked(opts api.GetOptions) bool {
	return h.isWhole() && opts.ValuesUpTo.Admits(h.Size)
}

func hitOf(key string, version slot.Version, c wire.Content, noValue bool) (h hit, err error) {
	h.Record = api.Record{Key: key, Version: formatVersion(version), Size: c.Size, Striped: c.Form == slot.Striped}
	if c.Expires != slot.Never {
		h.Expires = time.UnixMilli(int64(c.Expires)).UTC()
	}
	switch {
	case c.Form.IsManifest():
		if h.manifest, err = slot.ManifestOf(c.Value); err != nil {
			err = fmt.Errorf("the manifest of %.100q: %w", key, err)
		}
	case c.Value != nil:
		h.Value = c.Value
	case !noValue:
		h.Value = []byte{}
	}
	return h, err
}

// Get implements api.Backend.
func (c *Client) Get(ctx context.Context, key string, opts api.GetOptions) (api.Record, error) {
	h, err := c.search(ctx, key, opts)
	if err == nil && !h.isAsAsked(opts) {
		return c.complete(ctx, h, opts)
	}
	return h.Record, err
}

func (c *Client) search(ctx context.Context, key string, opts api.GetOptions) (hit, error) {
	b := c.newBatch(ctx, 1)
	defer b.release()
	k := b.startGet(key, opts)
	if b.wait(); opts.Trace != nil && k.err == nil && k.reply.Route != nil {
		*opts.Trace = k.trace()
	}
	return k.hit(key)
}

func (b *batch) startGet(key string, opts api.GetOptions) *call {
	r := wire.Request{Op: wire.Get, Sure: opts.Sure, Trace: opts.Trace != nil, NoValues: opts.NoValue}
	return b.start(&r, slot.UserKey(key), api.ValidateKey(key))
}

func (k *call) hit(key string) (hit, error) {
	missing := hit{Record: api.Record{Key: key, Forwards: int(k.reply.Forwards)}}
	if k.err != nil {
		return missing, k.err
	}
	if k.reply.Outcome.Result == change.NotFound {
		return missing, api.ErrNotFound
	}
	h, err := hitOf(key, k.reply.Outcome.Version, k.reply.Content, k.request.NoValues)
	h.Forwards = missing.Forwards
	return h, err
}

// complete fetches the value of a hit into memory, unless the options leave it out.
func (c *Client) complete(ctx context.Context, h hit, opts api.GetOptions) (api.Record, error) {
	h, err := c.completeHit(ctx, h, func(h *hit) bool { return !opts.NoValue && opts.ValuesUpTo.Admits(h.Size) })
	if err != nil {
		return api.Record{Key: h.Key, Forwards: h.Forwards}, err
	}
	if !opts.ValuesUpTo.Admits(h.Size) {
		h.Value = nil
	}
	return h.Record, nil
}

// completeHit fetches a value if it is wanted. If that has been replaced meanwhile, it
// goes on with the record that the key has now.
func (c *Client) completeHit(ctx context.Context, h hit, wanted func(*hit) bool) (_ hit, err error) {
	tries := newTries(maxTryPause)
	for {
		switch {
		case h.isWhole() || !wanted(&h):
			return h, nil
		case h.Size > api.MaxHeldBytes:
			return h, api.ErrNotHeld(h.Size)
		}
		if h.Value, err = c.fetch(ctx, h); err == nil || !errors.Is(err, errGone) && !h.Striped {
			return h, err
		}
		now, failure := c.search(ctx, h.Key, api.GetOptions{Sure: true})
		if errors.Is(failure, api.ErrNotFound) {
			return now, failure
		}
		same := now.manifest.ID == h.manifest.ID && slices.Equal(now.manifest.Segments, h.manifest.Segments)
		inReach := !same || stripe.Tolerance(c.net.Map(), h.manifest.Needed, h.manifest.Nodes()) >= 0
		if failure != nil || same && !h.Striped || !tries.again(ctx, inReach) {
			return h, err
		}
		h = now
	}
}

func (c *Client) fetch(ctx context.Context, h hit) ([]byte, error) {
	if h.Striped {
		return c.gather(ctx, &h.manifest)
	}
	release, err := c.work.reserve(ctx, h.Size+windowBytes)
	if err != nil {
		return nil, err
	}
	d := c.newDownload(ctx, h, release)
	defer func() { _ = d.Close() }()
	value := make([]byte, h.Size)
	if _, err := io.ReadFull(d, value); err != nil {
		return nil, err
	}
	return value, nil
}

// GetBatch implements api.Backend.
func (c *Client) GetBatch(ctx context.Context, keys []string, opts api.GetOptions) []api.Item {
	items := make([]api.Item, 0, len(keys))
	opts.Trace = nil
	for part := range slices.Chunk(keys, maxBatch) {
		b := c.newBatch(ctx, len(part))
		for _, key := range part {
			b.startGet(key, opts)
		}
		b.wait()
		var rest []func()
		for i, key := range part {
			h, err := b.calls[i].hit(key)
			if items = append(items, api.Item{Record: h.Record, Err: err}); err == nil && !h.isAsAsked(opts) {
				rest = append(rest, c.completion(ctx, h, opts, &items[len(items)-1]))
			}
		}
		b.release()
		runSeveral(rest)
	}
	return items
}

func (c *Client) completion(ctx context.Context, h hit, opts api.GetOptions, it *api.Item) func() {
	return func() { it.Record, it.Err = c.complete(ctx, h, opts) }
}

func (k *call) trace() api.Trace {
	m, route := k.net.Map(), k.reply.Route
	t := api.Trace{
		Client: m.Name(k.net.Self()), Image: int(k.image.File), Forwards: int(k.reply.Forwards),
		Retries: k.sent - 1, Recovered: k.recovered, Confirmed: []string{},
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
