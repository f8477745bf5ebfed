// Package churn keeps a grid whole while nodes come and go. The Coordinator
// decides who holds what, the Keeper carries that out on each node, and the
// Detector tells the coordinator who is there.
//
// It is a part of package node, and no interface for other programs.
package churn

import (
	"context"
	"errors"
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
	net    *p2pnet.Net
	files  platform.Files
	clock  platform.Clock
	log    *slog.Logger
	failed func(error)
	tasks  *task.Group
	// raft is replaced when the map enters a new era.
	raft  atomic.Pointer[consensus.Raft]
	reign atomic.Pointer[reign]
	// greeted is closed once the absent nodes have had their chance to tell a
	// restarted voter that the grid was recovered without it.
	greeted chan struct{}
}

// OpenCoordinator restores a node's share, and adds its handlers to the net.
func OpenCoordinator(net *p2pnet.Net, files platform.Files, clock platform.Clock, log *slog.Logger, failed func(error)) (*Coordinator, error) {
	c := &Coordinator{net: net, files: files, clock: clock, log: log, failed: failed, tasks: task.NewGroup(), greeted: make(chan struct{})}
	if err := consensus.ForgetBefore(files, net.Map().Rev.Era()); err != nil {
		return nil, err
	}
	if err := c.openRaft(); err != nil {
		return nil, err
	}
	net.HandleInline(wire.KindRaft, func(in p2pnet.Incoming) {
		if m, raft := new(wire.Raft), c.raft.Load(); in.Decode(m) {
			if m.Era == raft.Era() {
				raft.Receive(in.From, m.Message)
			}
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
	lead(c, (*reign).giveUp)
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

func (c *Coordinator) openRaft() error {
	m := c.net.Map()
	era := m.Rev.Era()
	send := func(to grid.NodeID, message []byte, done func(error)) {
		var answered p2pnet.Done
		if done != nil {
			answered = func(_ []byte, err error) { done(err) }
		}
		c.net.Go(to, &wire.Raft{Era: era, Message: message}, p2pnet.CallTimeout, answered)
	}
	raft, err := consensus.Open(consensus.Config{
		Self: c.net.Self(), Map: m, Files: c.files, View: c.net.View(), Send: send, Failed: c.failed, Logger: c.log,
	})
	if err == nil {
		c.raft.Store(raft)
	}
	return err
}

// Start begins this node's part, after the net has started.
func (c *Coordinator) Start() {
	c.tasks.Go(func(ctx context.Context) {
		defer close(c.greeted)
		greet(ctx, c.net)
	})
	c.tasks.Go(func(ctx context.Context) {
		for c.runEra(ctx); ctx.Err() == nil; c.runEra(ctx) {
			if err := errors.Join(c.raft.Load().Close(), c.openRaft()); err != nil {
				c.failed(err)
				return
			}
		}
	})
}

// Close ends this node's part.
func (c *Coordinator) Close() error {
	c.tasks.Stop()
	return c.raft.Load().Close()
}

// Leads reports whether this node leads.
func (c *Coordinator) Leads() bool { return c.reign.Load() != nil }

// Mute reports whether this node has lost its share, and must not vote.
func (c *Coordinator) Mute() bool { return c.raft.Load().Mute() }

// runEra keeps a reign going for as long as each leadership lasts, until the map
// is of another era.
func (c *Coordinator) runEra(ctx context.Context) {
	raft := c.raft.Load()
	raft.Start()
	var r *reign
	for ctx.Err() == nil {
		m, replaced := c.net.View().Watch()
		if m.Rev.Era() != raft.Era() {
			break
		}
		s, changed := raft.Watch()
		if r != nil && r.term != s.Leading {
			r.end()
			r = nil
		}
		if r == nil && s.Leading != 0 {
			r = c.beginReign(raft, s.Leading)
		}
		select {
		case <-changed:
		case <-replaced:
		case <-ctx.Done():
		}
	}
	if r != nil {
		r.end()
	}
}
