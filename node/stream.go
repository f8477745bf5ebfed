package node

import (
	"context"
	"io"
)

// PutFrom is [Client.Put] for a value that a reader gives, of up to [MaxValueBytes], in
// bounded memory. The key keeps its old record until all of the new one is stored. If
// the reader fails, the error wraps its error and [ErrInvalid]. The end of ctx does not
// interrupt a Read that blocks.
func (c *Client) PutFrom(ctx context.Context, key string, value io.Reader, opts ...Option) (Result, error) {
	o, err := callPutFrom.resolve(opts)
	if err != nil {
		return Result{}, err
	}
	return c.service.Upload(ctx, key, value, o.put)
}

// Open is [Client.Get] for a value of any size, which is read in bounded memory. The
// reader lasts as long as ctx, and must be closed.
func (c *Client) Open(ctx context.Context, key string, opts ...Option) (*Reader, error) {
	o, err := callOpen.resolve(opts)
	if err != nil {
		return nil, err
	}
	record, value, err := c.service.Open(ctx, key, o.get())
	if err != nil {
		return nil, err
	}
	return &Reader{Record: record, value: value}, nil
}

// Reader reads one version of a value, even if its key is overwritten or deleted
// meanwhile. It is for one goroutine at a time.
type Reader struct {
	// Record has all but the Value.
	Record Record
	value  io.ReadSeekCloser
}

// Read implements io.Reader.
func (r *Reader) Read(p []byte) (int, error) { return r.value.Read(p) }

// Seek implements io.Seeker. On a client from [Dial], the next Read asks anew, and
// fails with [ErrCondition] or [ErrNotFound] if the key has changed since the Open.
func (r *Reader) Seek(offset int64, whence int) (int64, error) { return r.value.Seek(offset, whence) }

// Close lets the grid sweep the value, if that has been replaced.
func (r *Reader) Close() error { return r.value.Close() }
