package httpapi

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// Get implements api.Backend.
func (c *Client) Get(ctx context.Context, key string, opts api.GetOptions) (api.Record, error) {
	if err := api.ValidateKey(key); err != nil {
		return api.Record{}, err
	}
	ctx, cancel := short(ctx)
	defer cancel()
	q := call{method: http.MethodGet, path: pathRecord + key, query: query{sure: opts.Sure, trace: opts.Trace != nil}}
	header, value, err := c.fetch(ctx, q, api.MaxValueBytes)
	if encoded := header.Get(headerTrace); encoded != "" && opts.Trace != nil {
		if err := decodeTrace(encoded, opts.Trace); err != nil {
			return api.Record{}, q.lost(err)
		}
	}
	if err != nil {
		return api.Record{}, err
	}
	res := resultOf(header)
	return api.Record{Key: key, Value: value, Version: res.Version, Forwards: res.Forwards}, nil
}

func decodeTrace(encoded string, trace *api.Trace) error {
	text, err := url.PathUnescape(encoded)
	if err != nil {
		return err
	}
	return json.Unmarshal([]byte(text), trace)
}

// Put implements api.Backend.
func (c *Client) Put(ctx context.Context, key string, value []byte, cond api.Condition) (api.Result, error) {
	return c.write(ctx, http.MethodPut, key, value, cond)
}

// Delete implements api.Backend.
func (c *Client) Delete(ctx context.Context, key string, cond api.Condition) (api.Result, error) {
	return c.write(ctx, http.MethodDelete, key, nil, cond)
}

func (c *Client) write(ctx context.Context, method, key string, value []byte, cond api.Condition) (api.Result, error) {
	// The server would hang up on an oversized request, hiding its refusal.
	if err := api.ValidateRecord(key, value); err != nil {
		return api.Result{}, err
	}
	ctx, cancel := short(ctx)
	defer cancel()
	header, _, err := c.fetch(ctx, call{method: method, path: pathRecord + key, cond: cond, body: value, changes: true}, maxReplyBytes)
	return resultOf(header), err
}

func resultOf(header http.Header) api.Result {
	forwards, _ := strconv.Atoi(header.Get(headerForwards)) // Zero where absent.
	return api.Result{Version: versionOf(header.Get("ETag")), Forwards: forwards}
}

// Status implements api.Backend.
func (c *Client) Status(ctx context.Context) (api.Status, error) {
	ctx, cancel := short(ctx)
	defer cancel()
	return fetchJSON[api.Status](ctx, c, call{method: http.MethodGet, path: pathStatus})
}

// Locate implements api.Backend.
func (c *Client) Locate(ctx context.Context, key string) (api.Location, error) {
	if err := api.ValidateKey(key); err != nil {
		return api.Location{}, err
	}
	ctx, cancel := short(ctx)
	defer cancel()
	return fetchJSON[api.Location](ctx, c, call{method: http.MethodGet, path: pathLocate + key})
}

// Check implements api.Backend.
func (c *Client) Check(ctx context.Context, repair bool) (api.CheckReport, error) {
	return fetchJSON[api.CheckReport](ctx, c, call{method: http.MethodPost, path: pathCheck, query: query{repair: repair}})
}

// Recover implements api.Backend.
func (c *Client) Recover(ctx context.Context, act bool) (api.Recovery, error) {
	return fetchJSON[api.Recovery](ctx, c, call{method: http.MethodPost, path: pathRecover, query: query{yes: act}, changes: act})
}

// Invite implements api.Backend.
func (c *Client) Invite(ctx context.Context, expires time.Duration) (string, error) {
	ctx, cancel := short(ctx)
	defer cancel()
	reply, err := fetchJSON[inviteReply](ctx, c, call{method: http.MethodPost, path: pathInvite, query: query{expires: expires}})
	return reply.Invite, err
}

// Evict implements api.Backend.
func (c *Client) Evict(ctx context.Context, name string) error {
	ctx, cancel := short(ctx)
	defer cancel()
	return c.order(ctx, pathEvict, query{name: name})
}

// Leave implements api.Backend.
func (c *Client) Leave(ctx context.Context, force bool) error {
	return c.order(ctx, pathLeave, query{force: force})
}

// Stop implements Service.
func (c *Client) Stop(ctx context.Context) error {
	ctx, cancel := short(ctx)
	defer cancel()
	return c.order(ctx, pathStop, query{})
}

func (c *Client) order(ctx context.Context, path string, params query) error {
	_, _, err := c.fetch(ctx, call{method: http.MethodPost, path: path, query: params, changes: true}, maxReplyBytes)
	return err
}
