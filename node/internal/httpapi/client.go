package httpapi

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// Client is the Service at the other end of a connection. It is safe for
// concurrent use, and reconnects when the node has restarted.
//
// Every call that changes something is a PUT, DELETE or POST with no idempotency
// key. net/http sends those again only if not a byte of them was written.
type Client struct{ transport *http.Transport }

var _ Service = (*Client)(nil)

// dialError marks a request that never left.
type dialError struct{ error }

// NewClient returns a client that reaches its node through dial.
func NewClient(dial func(context.Context) (net.Conn, error)) *Client {
	return &Client{&http.Transport{
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			conn, err := dial(ctx)
			if err != nil {
				return nil, dialError{err}
			}
			return conn, nil
		},
		WriteBufferSize:        streamBufferBytes,
		DisableCompression:     true,
		MaxConnsPerHost:        maxClientConns,
		MaxIdleConnsPerHost:    maxIdleConns,
		MaxResponseHeaderBytes: maxHeaderBytes,
	}}
}

// Close drops the idle connections.
func (c *Client) Close() { c.transport.CloseIdleConnections() }

// call is one request.
type call struct {
	method, path string
	query        query
	header       http.Header
	body         []byte
	// stream, unless nil, is the body instead.
	stream *source
	// changes is set where a lost reply leaves the outcome unknown.
	changes bool
}

// lost classifies a reply that did not arrive whole.
func (q call) lost(err error) error {
	if failure := q.stream.failure(); failure != nil {
		return failure
	}
	if q.changes && q.stream.mayBeSent() {
		return fmt.Errorf("%w: the request was sent, but the node did not answer: %w", api.ErrUnknownOutcome, err)
	}
	return fmt.Errorf("%w: the node did not finish its answer: %w", api.ErrUnavailable, err)
}

func (q call) request(ctx context.Context) (*http.Request, error) {
	target := url.URL{Scheme: "http", Host: "lhgrid", Path: q.path, RawQuery: q.query.encode()}
	req, err := http.NewRequestWithContext(ctx, q.method, target.String(), bytes.NewReader(q.body))
	if err != nil {
		return nil, err
	}
	if q.header != nil {
		req.Header = q.header
	}
	if q.stream != nil {
		req.Body, req.GetBody, req.ContentLength = io.NopCloser(q.stream), nil, -1
	}
	return req, nil
}

// send returns the reply's header even with an error, and its open body without.
func (c *Client) send(ctx context.Context, q call) (http.Header, io.ReadCloser, error) {
	if err := ctx.Err(); err != nil {
		return nil, nil, fmt.Errorf("%w: %w", api.ErrUnavailable, err)
	}
	req, err := q.request(ctx)
	if err != nil {
		return nil, nil, err
	}
	resp, err := c.transport.RoundTrip(req)
	if failed, ok := errors.AsType[dialError](err); ok {
		return nil, nil, fmt.Errorf("%w: %w", api.ErrUnavailable, failed.error)
	}
	if err != nil {
		return nil, nil, q.lost(err)
	}
	if resp.StatusCode < http.StatusMultipleChoices {
		return resp.Header, resp.Body, nil
	}
	text, err := readAll(resp.Body, maxReplyBytes)
	if err != nil {
		return resp.Header, nil, q.lost(err)
	}
	var failure api.Item
	if failure.UnmarshalJSON(text) != nil || failure.Err == nil {
		return resp.Header, nil, q.lost(fmt.Errorf("unexpected reply %.100q", resp.Status))
	}
	return resp.Header, nil, cmp.Or(q.stream.failure(), failure.Err)
}

// fetch is send for a reply of at most limit bytes.
func (c *Client) fetch(ctx context.Context, q call, limit int64) (http.Header, []byte, error) {
	header, body, err := c.send(ctx, q)
	if err != nil {
		return header, nil, err
	}
	data, err := readAll(body, limit)
	if err != nil {
		return header, nil, q.lost(err)
	}
	return header, data, nil
}

// fetchJSON makes a call whose reply is a T.
func fetchJSON[T any](ctx context.Context, c *Client, q call) (T, error) {
	var reply T
	_, data, err := c.fetch(ctx, q, maxReplyBytes)
	if err != nil {
		return reply, err
	}
	if err := json.Unmarshal(data, &reply); err != nil {
		return reply, q.lost(err)
	}
	return reply, nil
}

// readAll reads and closes a body.
func readAll(body io.ReadCloser, limit int64) ([]byte, error) {
	defer func() { _ = body.Close() }()
	data, err := io.ReadAll(io.LimitReader(body, limit+1))
	if int64(len(data)) > limit {
		return nil, fmt.Errorf("the reply is longer than %d bytes", limit)
	}
	return data, err
}

// short gives a deadline to a call whose length does not depend on the grid's size.
func short(ctx context.Context) (context.Context, context.CancelFunc) {
	if _, ok := ctx.Deadline(); ok {
		return ctx, func() {}
	}
	return context.WithTimeout(ctx, answerTimeout)
}
