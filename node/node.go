package node

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync/atomic"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/node/internal/folder"
	"github.com/lhgrid/lhgrid/node/internal/peer"
)

// Node is a member of a grid that runs in this program. It also serves its
// folder's socket, so [Dial] and the command line reach it.
type Node struct {
	*Client
	peer *peer.Peer
	// home is nil for a node on a test's machine.
	home *home

	end  context.CancelFunc
	left atomic.Bool
	// released is closed when the folder is free, and done when the last reply
	// on the socket has been sent as well.
	released, done chan struct{}
	// cause and releaseErr are set before released is closed.
	cause, releaseErr error
}

// Start runs a node until it is stopped or closed, or leaves; ctx bounds only the
// start. A first start returns once the node has created or joined its grid. A
// later one does not wait for other nodes.
func Start(ctx context.Context, cfg Config) (*Node, error) {
	cfg.Logger = cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	if m, ok := platform.MachineOf(ctx); ok {
		return startOn(ctx, cfg, m)
	}
	if cfg.Dir == "" {
		return nil, errNoDir()
	}
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	if cfg.Invite != "" { // before the folder is touched
		if err := peer.CheckInvite(cfg.Invite); err != nil {
			return nil, err
		}
	}
	h, err := openHome(cfg)
	if err != nil {
		return nil, err
	}
	p, err := h.start(ctx)
	if err != nil {
		return nil, errors.Join(err, h.folder.Close())
	}
	return run(p, h), nil
}

// startOn takes over a test's machine, and runs a node on it that has no home.
func startOn(ctx context.Context, cfg Config, m platform.Machine) (*Node, error) {
	if err := cfg.validate(); err != nil {
		return nil, errors.Join(err, m.Network.Close(), m.Pages.Close())
	}
	p, err := startPeer(ctx, cfg, m, cfg.over(folder.Flags{}))
	if err != nil {
		return nil, err
	}
	return run(p, nil), nil
}

func startPeer(ctx context.Context, cfg Config, m platform.Machine, flags folder.Flags) (*peer.Peer, error) {
	return peer.Start(ctx, peer.Config{
		Machine:     m,
		Name:        flags.Name,
		Invite:      cfg.Invite,
		Settings:    cfg.Grid.over(grid.DefaultSettings()),
		Memory:      cmp.Or(flags.Memory, defaultMemory),
		Disk:        flags.Disk,
		RebuildRate: flags.RebuildRate,
		NoStore:     flags.NoStore,
		Peers:       flags.Peers,
		Logger:      cfg.Logger,
	})
}

func run(p *peer.Peer, h *home) *Node {
	ending, end := context.WithCancel(context.Background())
	n := &Node{peer: p, home: h, end: end, released: make(chan struct{}), done: make(chan struct{})}
	n.Client = &Client{service{p, n, n.done}}
	if h != nil {
		h.serve(service{p, n, n.released})
	}
	go func() {
		select {
		case <-p.Done():
		case <-ending.Done():
		}
		n.finish()
	}()
	return n
}

// finish releases the folder before it closes the socket's connections, so that
// the reply to a stop or leave proves the folder free.
func (n *Node) finish() {
	n.releaseErr = n.peer.Close()
	if n.cause = n.peer.Err(); n.left.Load() {
		n.cause = ErrLeft
	}
	if n.home != nil {
		n.releaseErr = errors.Join(n.releaseErr, n.home.release(n.cause))
		n.cause = n.home.explain(n.cause)
	}
	close(n.released)
	if n.home != nil {
		n.home.front.hangUp()
	}
	close(n.done)
}

// Name returns the node's name in its grid.
func (n *Node) Name() string { return n.peer.Name() }

// Addr returns the HOST:PORT that the node listens on. HOST is as configured, so
// it is empty for all interfaces.
func (n *Node) Addr() string {
	if n.home == nil {
		return ""
	}
	return n.home.addr
}

// Created reports whether this start created the grid.
func (n *Node) Created() bool { return n.peer.Created() }

// Done is closed when the node has ended, for whatever reason.
func (n *Node) Done() <-chan struct{} { return n.done }

// Err tells why the node ended by itself: [ErrLeft], [ErrEvicted] or a failure.
// It is nil while the node runs, and after Stop or Close.
func (n *Node) Err() error {
	select {
	case <-n.released:
		return n.cause
	default:
		return nil
	}
}

// Close ends the node without notice, so the grid treats it as crashed; prefer
// [Client.Stop]. No acknowledged write is lost. Close may follow any other end.
func (n *Node) Close() error {
	n.end()
	<-n.done
	return n.releaseErr
}

// service is the peer, with a Stop and a Leave that end the whole node and
// return when ended is closed.
type service struct {
	*peer.Peer
	node  *Node
	ended <-chan struct{}
}

func (s service) Stop(ctx context.Context) error {
	return errors.Join(s.Peer.Stop(ctx), s.wait())
}

func (s service) Leave(ctx context.Context, force bool) error {
	if err := s.Peer.Leave(ctx, force); err != nil {
		return err
	}
	s.node.left.Store(true)
	return s.wait()
}

func (s service) wait() error {
	s.node.end()
	<-s.ended
	return s.node.releaseErr
}
