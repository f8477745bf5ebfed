package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

const (
	// chunkWindow is how many chunks of one value are under way at once.
	chunkWindow = 16
	windowBytes = chunkWindow * slot.ChunkBytes
	// intentStep is by how much an upload's intent runs ahead of its chunks.
	intentStep = 1024 * slot.ChunkBytes
)

// Upload implements api.Backend.
func (c *Client) Upload(ctx context.Context, key string, value io.Reader, opts api.PutOptions) (api.Result, error) {
	if err := api.ValidatePut(key, 0, opts); err != nil {
		return api.Result{}, err
	}
	head, err := io.ReadAll(io.LimitReader(value, api.MaxSmallBytes+1))
	switch value = io.MultiReader(bytes.NewReader(head), value); {
	case err != nil:
		return api.Result{}, api.ErrSource(err)
	case len(head) <= api.MaxSmallBytes:
		return c.Put(ctx, key, head, opts)
	case opts.Striped:
		return c.uploadStriped(ctx, key, value, opts)
	}
	return c.putChunks(ctx, key, value, opts)
}

// putChunks stores a value as chunks, which are hidden records all over the file, and
// then commits their manifest.
func (c *Client) putChunks(ctx context.Context, key string, value io.Reader, opts api.PutOptions) (api.Result, error) {
	release, err := c.streams.reserve(ctx, windowBytes)
	if err != nil {
		return api.Result{}, err
	}
	defer release()
	u, err := c.begin(ctx, key, slot.Manifest{ID: c.newUploadID(key), Size: intentStep}, opts.Condition)
	if err != nil {
		return api.Result{}, err
	}
	w := &chunkWriter{upload: u, written: slot.Manifest{ID: u.manifest.ID}}
	if err := w.writeAll(ctx, value); err != nil {
		u.abandon(w.written, w.drain)
		return api.Result{}, unchanged(err)
	}
	return u.commit(ctx, requestFor(wire.Put, nil, opts), w.written)
}

// chunkWriter writes the chunks of one upload. A caller that gives up does not give
// them up, so that it is known when they have all landed and can be swept.
type chunkWriter struct {
	*upload
	written slot.Manifest
	flying  []*call // oldest first
	doubt   bool    // some chunk may yet be stored
}

func (w *chunkWriter) writeAll(ctx context.Context, value io.Reader) error {
	for ended := false; !ended; {
		chunk, err := w.makeRoom(ctx, chunkWindow-1)
		if err != nil {
			return err
		}
		if chunk, err = fill(value, chunk); err != nil {
			return api.ErrSource(err)
		}
		if ended = len(chunk) < slot.ChunkBytes; len(chunk) > 0 {
			if err := w.send(ctx, chunk); err != nil {
				return err
			}
		}
	}
	_, err := w.makeRoom(ctx, 0)
	return err
}

// fill reads a chunk into the memory of another, or nil. Unlike io.ReadFull, it does not
// take a reader's own io.ErrUnexpectedEOF for the end.
func fill(r io.Reader, chunk []byte) (_ []byte, err error) {
	chunk = slices.Grow(chunk[:0], slot.ChunkBytes)
	for n := 0; len(chunk) < slot.ChunkBytes && err == nil; chunk = chunk[:len(chunk)+n] {
		n, err = r.Read(chunk[len(chunk):slot.ChunkBytes])
	}
	if err == io.EOF {
		err = nil
	}
	return chunk, err
}

func (w *chunkWriter) send(ctx context.Context, chunk []byte) error {
	size := w.written.Size + int64(len(chunk))
	if err := api.ValidatePut(w.key, size, api.PutOptions{}); err != nil {
		return err
	}
	if w.written.Size > 0 && w.written.Size%intentStep == 0 || w.mayHaveLapsed() {
		if err := w.prolong(ctx, min(w.written.Size+intentStep, slot.MaxChunkedBytes)); err != nil {
			return err
		}
	}
	r, key := wire.Request{Op: wire.Put, Form: slot.Chunk, Value: chunk}, w.written.ID.ChunkKey(w.written.Chunks())
	w.written.Size, w.flying = size, append(w.flying, w.newBatch(w.tasks.Context(), 1).start(&r, string(key), nil))
	return nil
}

// makeRoom waits until at most so many chunks are under way, and returns the memory of
// one that has landed, if any has.
func (w *chunkWriter) makeRoom(ctx context.Context, most int) (spare []byte, err error) {
	for len(w.flying) > most && err == nil {
		k := w.flying[0]
		select {
		case <-k.ended:
		case <-ctx.Done():
			return nil, fmt.Errorf("%w: %w", api.ErrUnavailable, ctx.Err())
		}
		w.flying, spare, err = w.flying[1:], k.request.Value, k.err
		w.doubt = errors.Is(err, api.ErrUnknownOutcome)
		k.release()
	}
	return spare, err
}

// drain waits for all chunks, and returns how long one may yet be stored.
func (w *chunkWriter) drain() time.Duration {
	for _, k := range w.flying {
		k.wait()
		w.doubt = w.doubt || errors.Is(k.err, api.ErrUnknownOutcome)
	}
	if w.doubt {
		return wire.Lease
	}
	return 0
}
