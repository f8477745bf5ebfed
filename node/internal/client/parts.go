package client

import (
	"cmp"
	"context"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/shelf"
)

// Discard implements server.Values.
func (c *Client) Discard(ctx context.Context, m slot.Manifest) (err error) {
	if m.Form() == slot.Striped {
		return shelf.Discard(ctx, c.net, &m)
	}
	_, err = c.eachChunk(ctx, m, wire.Request{Op: wire.Delete, Form: slot.Chunk})
	return err
}

// MissingChunks counts those that the value of a key lacks.
func (c *Client) MissingChunks(ctx context.Context, key string) (int, error) {
	opts := api.GetOptions{Sure: true, NoValue: true}
	h, err := c.search(ctx, key, opts)
	if err != nil || h.isWhole() || h.Striped {
		return 0, err
	}
	missing, err := c.eachChunk(ctx, h.manifest, wire.Request{Op: wire.Get, Sure: true, NoValues: true})
	if missing > 0 {
		if now, err := c.search(ctx, key, opts); now.manifest.ID != h.manifest.ID {
			return 0, err // it was replaced meanwhile
		}
	}
	return missing, err
}

// eachChunk makes a request of each chunk of a value, and counts those that were not found.
func (c *Client) eachChunk(ctx context.Context, m slot.Manifest, r wire.Request) (missing int, err error) {
	for first := 0; first < m.Chunks() && err == nil; first += chunkWindow {
		count := min(chunkWindow, m.Chunks()-first)
		b := c.newBatch(ctx, count)
		for n := range count {
			b.start(&r, string(m.ID.ChunkKey(first+n)), nil)
		}
		b.wait()
		for _, k := range b.calls[:count] {
			if err = cmp.Or(err, k.err); k.err == nil && k.reply.Outcome.Result == change.NotFound {
				missing++
			}
		}
		b.release()
	}
	return missing, err
}

// Segments returns the manifest of a key's value, or zero if that is not striped.
func (c *Client) Segments(ctx context.Context, key string) (slot.Manifest, error) {
	h, err := c.search(ctx, key, api.GetOptions{Sure: true, NoValue: true})
	if !h.Striped {
		h.manifest = slot.Manifest{}
	}
	return h.manifest, err
}
