package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

// Open implements api.Backend.
func (c *Client) Open(ctx context.Context, key string, opts api.GetOptions) (api.Record, io.ReadSeekCloser, error) {
	h, err := c.search(ctx, key, opts)
	if err != nil {
		return h.Record, nil, err
	}
	release := func() {}
	if !h.isWhole() {
		held := int64(windowBytes)
		if h.Striped {
			held = h.Size
		}
		if release, err = c.streams.reserve(ctx, held); err != nil {
			return api.Record{}, nil, err
		}
	}
	// What replaces a striped value meanwhile may be too large to hold.
	if h, err = c.completeHit(ctx, h, func(h *hit) bool { return h.Striped }); err != nil {
		release()
		return api.Record{}, nil, err
	}
	if value := h.Value; value != nil {
		h.Value = nil
		return h.Record, heldValue{bytes.NewReader(value), ending(ctx, release)}, nil
	}
	return h.Record, c.newDownload(ctx, h, release), nil
}

// ending returns a function that calls end once. The context's end does so too.
func ending(ctx context.Context, end func()) func() {
	forget := context.AfterFunc(ctx, end)
	return func() {
		if forget() {
			end()
		}
	}
}

type heldValue struct {
	*bytes.Reader
	end func()
}

func (v heldValue) Close() error {
	v.end()
	return nil
}

// download reads a chunked value. Chunks never change, so a plain search for one is as
// good as a sure one. A lease keeps them from being swept after an overwrite.
type download struct {
	*Client
	ctx      context.Context
	manifest slot.Manifest
	end      func()

	offset int64
	chunk  []byte // the rest of the one at offset, if that is here
	// ahead has the searches for the chunks from next on. It grows as the reader goes
	// on, so a short range costs little.
	ahead []*call
	next  int
	reach int
}

func (c *Client) newDownload(ctx context.Context, h hit, release func()) *download {
	stop := c.lease(func(ctx context.Context) {
		_ = c.intend(ctx, wire.Request{Op: wire.Hold}, h.Key, h.manifest, wire.Lease) // the next try may do
	})
	return &download{Client: c, ctx: ctx, manifest: h.manifest, end: ending(ctx, func() { stop(); release() })}
}

func (d *download) Read(p []byte) (int, error) {
	if d.offset >= d.manifest.Size {
		return 0, io.EOF
	}
	if len(d.chunk) == 0 {
		chunk, err := d.receive(int(d.offset / slot.ChunkBytes))
		if err != nil {
			return 0, err
		}
		d.chunk = chunk[d.offset%slot.ChunkBytes:]
	}
	n := copy(p, d.chunk)
	d.chunk, d.offset = d.chunk[n:], d.offset+int64(n)
	return n, nil
}

func (d *download) ask(n int, sure bool) *call {
	return d.newBatch(d.ctx, 1).start(&wire.Request{Op: wire.Get, Sure: sure}, string(d.manifest.ID.ChunkKey(n)), nil)
}

func (d *download) receive(n int) ([]byte, error) {
	if n != d.next {
		d.forget()
	}
	for d.reach = min(2*d.reach+1, chunkWindow); len(d.ahead) < d.reach && n+len(d.ahead) < d.manifest.Chunks(); {
		d.ahead = append(d.ahead, d.ask(n+len(d.ahead), false))
	}
	k := d.ahead[0]
	d.ahead, d.next = d.ahead[1:], n+1
	chunk, err := k.chunk()
	if errors.Is(err, api.ErrNotFound) { // perhaps only to an outdated holder
		chunk, err = d.ask(n, true).chunk()
	}
	if errors.Is(err, api.ErrNotFound) || err == nil && int64(len(chunk)) != min(slot.ChunkBytes, d.manifest.Size-int64(n)*slot.ChunkBytes) {
		return nil, fmt.Errorf("%w: %w: it was replaced while this reader was silent for over %s, or given up in a recovery", api.ErrUnavailable, errGone, wire.Lease)
	}
	return chunk, err
}

// chunk waits for a search, which must not be used afterwards.
func (k *call) chunk() ([]byte, error) {
	defer k.release()
	k.wait()
	h, err := k.hit("")
	return h.Value, err
}

func (d *download) forget() {
	for _, k := range d.ahead {
		k.giveUp(context.Canceled)
	}
	d.ahead, d.reach = nil, 0
}

func (d *download) Seek(offset int64, whence int) (int64, error) {
	offset, err := api.SeekTo(d.offset, d.manifest.Size, offset, whence)
	if err == nil && offset != d.offset {
		d.offset, d.chunk = offset, nil
	}
	return d.offset, err
}

func (d *download) Close() error {
	d.forget()
	d.end()
	return nil
}
