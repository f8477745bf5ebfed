package httpapi

import (
	"context"
	"net/http"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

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
