package httpapi

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// Get implements api.Backend.
func (c *Client) Get(ctx context.Context, key string, opts api.GetOptions) (api.Record, error) {
	ctx, cancel := short(ctx)
	defer cancel()
	rec, value, err := c.Open(ctx, key, opts)
	if err != nil {
		return rec, err
	}
	defer func() { _ = value.Close() }()
	switch {
	case opts.NoValue, !opts.ValuesUpTo.Admits(rec.Size):
		return rec, nil
	case rec.Size > api.MaxHeldBytes:
		return api.Record{}, api.ErrNotHeld(rec.Size)
	}
	rec.Value = make([]byte, rec.Size)
	if _, err = io.ReadFull(value, rec.Value); err != nil {
		return api.Record{}, err
	}
	return rec, nil
}

// Open implements api.Backend. A Seek asks anew, and so a Read after it fails with
// ErrCondition if the record has been replaced.
func (c *Client) Open(ctx context.Context, key string, opts api.GetOptions) (api.Record, io.ReadSeekCloser, error) {
	if err := api.ValidateKey(key); err != nil {
		return api.Record{}, nil, err
	}
	q := call{method: http.MethodGet, path: pathRecord + key, query: query{sure: opts.Sure, trace: opts.Trace != nil}}
	header, body, err := c.send(ctx, q)
	rec, malformed := recordOf(key, header, opts.Trace)
	if err == nil && malformed != nil {
		err = errors.Join(q.lost(malformed), body.Close())
	}
	if err != nil {
		return api.Record{}, nil, err
	}
	return rec, &download{client: c, ctx: ctx, record: rec, body: body}, nil
}

func recordOf(key string, header http.Header, trace *api.Trace) (rec api.Record, err error) {
	res := resultOf(header)
	rec = api.Record{Key: key, Version: res.Version, Forwards: res.Forwards, Striped: header.Get(headerStriped) != ""}
	if encoded := header.Get(headerTrace); encoded != "" && trace != nil {
		encoded, _ = url.PathUnescape(encoded) // Empty if it fails, which is no JSON.
		err = json.Unmarshal([]byte(encoded), trace)
	}
	if at := header.Get(headerExpires); at != "" && err == nil {
		rec.Expires, err = time.Parse(time.RFC3339, at)
	}
	if err == nil {
		rec.Size, err = strconv.ParseInt(header.Get("Content-Length"), 10, 64)
	}
	return rec, err
}

// download reads a value from a reply's body.
type download struct {
	client *Client
	ctx    context.Context
	record api.Record
	// body is at the offset bodyAt, and the reader at offset.
	body           io.ReadCloser
	bodyAt, offset int64
}

func (d *download) Read(p []byte) (int, error) {
	if d.offset >= d.record.Size {
		return 0, io.EOF
	}
	q := call{method: http.MethodGet, path: pathRecord + d.record.Key, query: query{sure: true}}
	if d.offset != d.bodyAt {
		q.header = http.Header{"Range": {fmt.Sprintf("bytes=%d-", d.offset)}, "If-Match": {etag(d.record.Version)}}
		_, body, err := d.client.send(d.ctx, q)
		if err != nil {
			return 0, err
		}
		_ = d.body.Close()
		d.body, d.bodyAt = body, d.offset
	}
	n, err := d.body.Read(p)
	if d.offset, d.bodyAt = d.offset+int64(n), d.bodyAt+int64(n); err != nil && d.offset < d.record.Size {
		return n, q.lost(err)
	}
	return n, nil
}

func (d *download) Seek(offset int64, whence int) (_ int64, err error) {
	d.offset, err = api.SeekTo(d.offset, d.record.Size, offset, whence)
	return d.offset, err
}

func (d *download) Close() error { return d.body.Close() }

// Put implements api.Backend.
func (c *Client) Put(ctx context.Context, key string, value []byte, opts api.PutOptions) (api.Result, error) {
	if len(value) <= api.MaxHeldBytes {
		var cancel context.CancelFunc
		ctx, cancel = short(ctx)
		defer cancel()
	}
	return c.write(ctx, call{method: http.MethodPut, body: value}, key, opts)
}

// Upload implements api.Backend.
func (c *Client) Upload(ctx context.Context, key string, value io.Reader, opts api.PutOptions) (api.Result, error) {
	s := &source{from: value}
	defer func() { _ = s.end() }()
	return c.write(ctx, call{method: http.MethodPut, stream: s}, key, opts)
}

// Delete implements api.Backend.
func (c *Client) Delete(ctx context.Context, key string, cond api.Condition) (api.Result, error) {
	ctx, cancel := short(ctx)
	defer cancel()
	return c.write(ctx, call{method: http.MethodDelete}, key, api.PutOptions{Condition: cond})
}

func (c *Client) write(ctx context.Context, q call, key string, opts api.PutOptions) (api.Result, error) {
	// The server would hang up on an oversized request, hiding its refusal.
	if err := api.ValidatePut(key, int64(len(q.body)), opts); err != nil {
		return api.Result{}, err
	}
	q.path, q.query, q.header, q.changes = pathRecord+key, query{ttl: opts.Expiry.TTL, striped: opts.Striped}, http.Header{}, true
	switch {
	case opts.IfAbsent:
		q.header.Set("If-None-Match", "*")
	case opts.IfVersion != "":
		q.header.Set("If-Match", etag(opts.IfVersion))
	case opts.IfPresent:
		q.header.Set("If-Match", "*")
	}
	if !opts.Expiry.At.IsZero() {
		q.header.Set(headerExpires, api.Clamp(opts.Expiry.At).Format(time.RFC3339Nano))
	}
	header, _, err := c.fetch(ctx, q, maxReplyBytes)
	return resultOf(header), err
}

func resultOf(header http.Header) api.Result {
	forwards, _ := strconv.Atoi(header.Get(headerForwards)) // Zero where absent.
	return api.Result{Version: versionOf(header.Get("ETag")), Forwards: forwards}
}
