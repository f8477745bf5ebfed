// Package peer assembles one node of a grid on a machine: its net, its store,
// its share of the coordinator, its server and its client.
package peer

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lhgrid/lhgrid/churn"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/client"
	"github.com/lhgrid/lhgrid/node/internal/counters"
	"github.com/lhgrid/lhgrid/node/internal/server"
	"github.com/lhgrid/lhgrid/node/internal/shelf"
	"github.com/lhgrid/lhgrid/p2pnet"
	"github.com/lhgrid/lhgrid/store"
	"github.com/lhgrid/lhgrid/tutor"
)

// greetTimeout bounds a new member's wait for the map to show it as up.
const greetTimeout = 2 * time.Second

// Config describes a peer.
type Config struct {
	// Machine is taken over, and closed with the peer or when Start fails.
	Machine platform.Machine
	// Name may get a suffix that makes it unique in the grid.
	Name string
	// Invite names the grid to join if the machine has none. Without one, a grid
	// with the given Settings is created.
	Invite   string
	Settings grid.Settings
	// Memory and Disk are in bytes, and RebuildRate in bytes a second. The last two
	// are zero for no limit.
	Memory, Disk, RebuildRate int64
	NoStore                   bool
	// Peers are the HOST:PORT at which to look for members.
	Peers  []string
	Logger *slog.Logger
}

// Peer is a running node.
type Peer struct {
	*client.Client
	cfg      Config
	created  bool
	counters counters.Counters
	tasks    *task.Group

	net         *p2pnet.Net
	space       *store.Space
	store       *store.Store
	coordinator *churn.Coordinator
	keeper      *churn.Keeper
	detector    *churn.Detector
	server      *server.Server
	shelf       *shelf.Shelf

	// closers undo the start, last first.
	closers  []func() error
	closing  atomic.Bool
	closed   chan struct{}
	closeErr error

	ending sync.Once
	err    error
	done   chan struct{}
}

var _ api.Editor = (*Peer)(nil)

// Start starts a peer. The context bounds the start alone. A restart does not
// wait for any other node.
func Start(ctx context.Context, cfg Config) (*Peer, error) {
	if cfg.Logger == nil {
		cfg.Logger = slog.New(slog.DiscardHandler)
	}
	p := &Peer{cfg: cfg, tasks: task.NewGroup(), done: make(chan struct{}), closed: make(chan struct{})}
	p.space = store.NewSpace(cfg.Machine.Files, cfg.Logger)
	if err := p.start(ctx); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

func (p *Peer) start(ctx context.Context) (err error) {
	p.closers = append(p.closers, p.cfg.Machine.Pages.Close)
	p.net, err = p2pnet.New(p.cfg.Machine.Network, grid.NewView(), p.cfg.Logger)
	if err != nil {
		return err
	}
	hello, err := p.enter(ctx)
	if err == nil {
		err = p.assemble(hello)
	}
	if err == nil {
		err = p.refuseCopy(ctx, hello)
	}
	if err != nil {
		return err
	}
	p.net.Start(p2pnet.Events{Silent: p.detector.Silent, Removed: p.removed, Moved: p.detector.Redescribe}, p.cfg.Peers...)
	p.space.Start(p.detector.Redescribe)
	p.coordinator.Start()
	p.keeper.Start()
	p.server.Start()
	p.shelf.Start()
	p.detector.Start()
	p.tasks.Go(p.followOwnEntry)
	p.tasks.Go(p.logChanges)
	p.tasks.Go(func(ctx context.Context) { tutor.Study(ctx, p.net.View(), p.net.Self(), p.Enrol) })
	if p.created {
		return p.await(ctx, func(m *grid.Map) bool { return m.Holder(0) != 0 })
	}
	if p.net.Map().Node(p.net.Self()).Incarnation == 0 {
		ctx, cancel := context.WithTimeout(ctx, greetTimeout)
		defer cancel()
		_ = p.await(ctx, func(m *grid.Map) bool { return m.IsUp(p.net.Self()) }) // it is a member either way
	}
	return nil
}

// assemble makes the parts, none of which talks before the net has started.
func (p *Peer) assemble(hello wire.Hello) (err error) {
	machine, log := p.cfg.Machine, p.cfg.Logger
	p.store, err = store.Open(store.Config{
		Files: p.space.Files(), Pages: p.space.Pages(machine.Pages), Space: p.space, Memory: p.cfg.Memory,
		View: p.net.View(), Logger: log, Failed: p.end,
	})
	if err != nil {
		return fmt.Errorf("opening the store: %w", err)
	}
	p.closers = append(p.closers, p.store.Close)
	if p.coordinator, err = churn.OpenCoordinator(p.net, p.space.Files(), machine.Clock, log, p.end); err != nil {
		return fmt.Errorf("opening the coordinator's state: %w", err)
	}
	p.keeper = churn.NewKeeper(p.net, p.store, hello.Incarnation, p.cfg.RebuildRate, log)
	p.detector = churn.NewDetector(p.coordinator, hello, p.space, p.end)
	p.Client = client.New(p.net, hello.Incarnation, machine.Clock, &p.counters)
	p.server = server.New(server.Config{Net: p.net, Store: p.store, Keeper: p.keeper, Values: p.Client, Clock: machine.Clock, Counters: &p.counters, Logger: log})
	p2pnet.Handle(p.net, p.serveReport)
	p.closers = append(p.closers, func() error { return p.rememberEnd(hello.Incarnation) }, p.coordinator.Close, func() error {
		p.Client.Close()
		p.detector.Close()
		p.keeper.Close()
		p.server.Close()
		return nil
	})
	// A segment does not wait for room: its client tries another node.
	if p.shelf, err = shelf.Open(shelf.Config{Net: p.net, Files: machine.Files, Fetched: p.keeper.PaceRepair, Logger: log}); err != nil {
		return fmt.Errorf("listing the segments: %w", err)
	}
	p.closers = append(p.closers, p.shelf.Close)
	return nil
}

// Name returns the name that the grid knows this node by.
func (p *Peer) Name() string { return p.net.Map().Name(p.net.Self()) }

// Created reports whether this start has created the grid.
func (p *Peer) Created() bool { return p.created }

// await returns once the map satisfies a condition.
func (p *Peer) await(ctx context.Context, met func(*grid.Map) bool) error {
	for {
		m, replaced := p.net.View().Watch()
		if met(m) {
			return nil
		}
		select {
		case <-replaced:
		case <-p.done:
			return errors.Join(errors.New("the node has ended"), p.err)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
