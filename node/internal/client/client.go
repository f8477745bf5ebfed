// Package client sends a node's requests to the buckets that its image names.
package client

import (
	"context"
	"sync"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/counters"
	"github.com/lhgrid/lhgrid/p2pnet"
)

// Client is the client of one peer.
type Client struct {
	net         *p2pnet.Net
	incarnation grid.Incarnation
	clock       platform.Clock
	counters    *counters.Counters
	tasks       *task.Group
	window      *window
	waves       waves
	spare       sync.Pool // of *batch
	// Large and striped values take memory from streams for as long as a caller's reader
	// or writer likes, and from work only while the grid is at it.
	streams, work budget
}

// New returns a client.
func New(net *p2pnet.Net, incarnation grid.Incarnation, clock platform.Clock, c *counters.Counters) *Client {
	client := &Client{
		net: net, incarnation: incarnation, clock: clock, counters: c, tasks: task.NewGroup(),
		window: newWindow(), streams: newBudget(), work: newBudget(),
	}
	client.waves.changed = task.NewSignal()
	client.tasks.Go(client.waves.run)
	return client
}

// Drain refuses further requests, and waits for those under way.
func (c *Client) Drain(ctx context.Context) error { return c.window.drain(ctx) }

// Close gives up the requests that are being tried again.
func (c *Client) Close() {
	c.window.close()
	c.tasks.Stop()
	c.waves.close()
}

// Enrol asks this node's tutor to take it as a pupil, and takes over its image.
func (c *Client) Enrol(ctx context.Context) error {
	b := c.newBatch(ctx, 1)
	k := b.start(&wire.Request{Op: wire.Enrol, Pupil: c.net.Self()}, "", nil)
	if b.wait(); k.err != nil {
		return k.err
	}
	return c.net.CatchUpWith(ctx, k.holder)
}
