package node

import (
	"context"
	"fmt"
	"net"
	"path/filepath"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/folder"
	"github.com/lhgrid/lhgrid/node/internal/httpapi"
)

// Client uses a grid through one of its nodes. It is safe for concurrent use.
//
// A request that the grid cannot serve is given up after some seconds, with
// [ErrUnavailable] or [ErrUnknownOutcome], even if its context has no deadline.
type Client struct{ service httpapi.Service }

// Dial returns a client of the node that runs in the folder dir, or
// [ErrUnavailable] if none does. The client outlasts restarts of that node.
func Dial(dir string) (*Client, error) {
	if dir == "" {
		return nil, errNoDir()
	}
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	dial := func(ctx context.Context) (net.Conn, error) { return folder.Dial(ctx, dir) }
	probe, err := dial(context.Background())
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	if err := probe.Close(); err != nil {
		return nil, err
	}
	return &Client{httpapi.NewClient(dial)}, nil
}

// Close releases the client's connections. The node keeps running.
func (c *Client) Close() error {
	if remote, ok := c.service.(*httpapi.Client); ok {
		remote.Close()
	}
	return nil
}

// Status describes the grid. It answers without the coordinator too, with a warning.
func (c *Client) Status(ctx context.Context) (Status, error) { return c.service.Status(ctx) }

// Locate tells which bucket and which nodes hold a key, or would hold it.
func (c *Client) Locate(ctx context.Context, key string) (Location, error) {
	return c.service.Locate(ctx, key)
}

// Check verifies every checksum and all parity. What it finds is in the report,
// not in the error. See [Repair].
func (c *Client) Check(ctx context.Context, opts ...Option) (CheckReport, error) {
	o, err := callCheck.resolve(opts)
	if err != nil {
		return CheckReport{}, err
	}
	return c.service.Check(ctx, o.repair)
}

// Recover is for a grid that has lost its coordinator's majority, or more than k
// nodes of a group, for good. It tells what must be given up to serve again. Only
// with [Force] does it give that up, and it then returns when the grid serves.
func (c *Client) Recover(ctx context.Context, opts ...Option) (Recovery, error) {
	o, err := callRecover.resolve(opts)
	if err != nil {
		return Recovery{}, err
	}
	return c.service.Recover(ctx, o.force)
}

// Invite returns a secret line of text with which any number of nodes can join
// the grid, until it expires.
func (c *Client) Invite(ctx context.Context, expires time.Duration) (string, error) {
	if expires <= 0 {
		return "", fmt.Errorf("%w: an invite must last for some time, not for %s", ErrInvalid, expires)
	}
	return c.service.Invite(ctx, expires)
}

// Evict removes another node from the grid for good, dead or alive.
func (c *Client) Evict(ctx context.Context, name string) error { return c.service.Evict(ctx, name) }

// Leave hands the node's buckets over and takes it out of the grid for good. It
// returns when the node has deleted its data and released its folder. It fails
// with [ErrRefused] where data would be lost, and without [Force] also where the
// tolerance would drop.
func (c *Client) Leave(ctx context.Context, opts ...Option) error {
	o, err := callLeave.resolve(opts)
	if err != nil {
		return err
	}
	return c.service.Leave(ctx, o.force)
}

// Stop announces the node's absence and ends it, keeping its data. It returns
// when the node has released its folder.
func (c *Client) Stop(ctx context.Context) error { return c.service.Stop(ctx) }
