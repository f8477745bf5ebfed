// Package churn keeps a grid whole while nodes come and go. The Coordinator
// decides who holds what, the Keeper carries that out on each node, and the
// Detector tells the coordinator who is there.
//
// It is a part of package node, and no interface for other programs.
package churn

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/lhgrid/lhgrid/churn/internal/consensus"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
)

// maxRetryPause is the longest pause between two tries of anything here.
const maxRetryPause = 500 * time.Millisecond

// Coordinator is one node's share in the grid's coordinator, a Raft group among
// the peers. Only its leader acts. It is off the data path: a settled grid reads
// and writes without it.
//
// The leader keeps nothing that matters outside the map. It compares the map
// with what the planner wants and works off the difference, so a new leader
// simply goes on from wherever the last one stopped.
type Coordinator struct {
	net   *p2pnet.Net
	raft  *consensus.Raft
	log   *slog.Logger
	tasks *task.Group
	reign atomic.Pointer[reign]
}

// OpenCoordinator restores a node's share, and adds its handlers to the net.
func OpenCoordinator(net *p2pnet.Net, files platform.Files, log *slog.Logger, failed func(error)) (*Coordinator, error) {
	c := &Coordinator{net: net, log: log, tasks: task.NewGroup()}
	var err error
	c.raft, err = consensus.Open(consensus.Config{
		Self: net.Self(), Files: files, View: net.View(), Send: c.sendRaft, Failed: failed, Logger: log,
	})
	if err != nil {
		return nil, err
	}
	net.HandleInline(wire.KindRaft, func(in p2pnet.Incoming) {
		if m := new(wire.Raft); in.Decode(m) {
			c.raft.Receive(in.From, m.Message)
			in.Reply(&wire.None{})
		}
	})
	p2pnet.Handle(net, c.serveAdmit)
	lead(c, (*reign).hello)
	lead(c, (*reign).absence)
	lead(c, (*reign).suspect)
	lead(c, (*reign).leave)
	lead(c, (*reign).evict)
	lead(c, (*reign).invite)
	lead(c, (*reign).overflow)
	lead(c, (*reign).filled)
	lead(c, (*reign).renew)
	return c, nil
}

// lead serves a kind of call while this node leads.
func lead[M any, P interface {
	*M
	wire.Message
}](c *Coordinator, serve func(*reign, context.Context, grid.NodeID, P) error) {
	p2pnet.Handle(c.net, func(ctx context.Context, from grid.NodeID, m P) (codec.Value, error) {
		r := c.reign.Load()
		if r == nil {
			return nil, errNotLeader()
		}
		return nil, serve(r, ctx, from, m)
	})
}

func errNotLeader() error { return wire.Errorf(wire.NotLeader, "%v", consensus.ErrDeposed) }

func (c *Coordinator) sendRaft(to grid.NodeID, message []byte, done func(error)) {
	var answered p2pnet.Done
	if done != nil {
		answered = func(_ []byte, err error) { done(err) }
	}
	c.net.Go(to, &wire.Raft{Message: message}, p2pnet.CallTimeout, answered)
}

// Start begins this node's part, after the net has started.
func (c *Coordinator) Start() {
	c.raft.Start()
	c.tasks.Go(c.run)
}

// Close ends this node's part.
func (c *Coordinator) Close() error {
	c.tasks.Stop()
	return c.raft.Close()
}

// Leads reports whether this node leads.
func (c *Coordinator) Leads() bool { return c.reign.Load() != nil }

// run keeps a reign going for as long as each leadership lasts.
func (c *Coordinator) run(ctx context.Context) {
	var r *reign
	for ctx.Err() == nil {
		s, changed := c.raft.Watch()
		if r != nil && r.term != s.Leading {
			r.end()
			r = nil
		}
		if r == nil && s.Leading != 0 {
			r = c.beginReign(s.Leading)
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
	if r != nil {
		r.end()
	}
}
