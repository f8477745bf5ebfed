// Package host is the real platform.Network: libp2p over TCP, TLS and yamux.
//
// It assembles a swarm by hand, since libp2p.New links every transport and
// always runs identify, whose rate limits and remembered addresses only get in
// the way of a grid that knows its members. It contacts no address but those
// given to Dial and Identify, and the LAN's mDNS group.
package host

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/gologshim"
	blankhost "github.com/libp2p/go-libp2p/p2p/host/blank"
	"github.com/libp2p/go-libp2p/p2p/host/eventbus"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// Config describes a Host.
type Config struct {
	// Key is the node's identity, from NewKey.
	Key []byte
	// Listen is HOST:PORT. An empty host means all interfaces, and port 0 any
	// free port.
	Listen string
	// NoGossip turns pubsub off: Publish drops everything, and nothing arrives.
	NoGossip bool
	// MDNS lets Announce use multicast DNS, unless the host listens on loopback.
	MDNS bool
	// Logger may be nil.
	Logger *slog.Logger
}

// Host is one node's end of the network. It refuses connections until Serve.
type Host struct {
	log     *slog.Logger
	swarm   *swarm.Swarm
	base    *blankhost.BlankHost
	bound   binding
	run     platform.RunID
	mdns    *responder // nil without mDNS
	serving atomic.Bool
	outbox  chan []byte // what Publish has queued; nil without gossip

	ctx    context.Context // ends with Close
	cancel context.CancelFunc
	mu     sync.Mutex // orders the start of a task against cancel
	tasks  sync.WaitGroup
	close  func() error
}

var _ platform.Network = (*Host)(nil)

// NewKey returns a fresh Ed25519 identity for Config.Key.
func NewKey() ([]byte, error) {
	key, _, err := crypto.GenerateEd25519Key(rand.Reader)
	if err != nil {
		return nil, err
	}
	return crypto.MarshalPrivateKey(key)
}

// IsKey reports whether a key is undamaged: its two halves belong together.
func IsKey(data []byte) bool {
	key, err := crypto.UnmarshalPrivateKey(data)
	if err != nil {
		return false
	}
	signature, err := key.Sign(nil)
	if err != nil {
		return false
	}
	valid, err := key.GetPublic().Verify(nil, signature)
	return valid && err == nil
}

// New binds the listening port. If it is taken, the error wraps the system's.
func New(cfg Config) (*Host, error) {
	key, err := crypto.UnmarshalPrivateKey(cfg.Key)
	if err != nil {
		return nil, fmt.Errorf("the node's key is damaged: %w", err)
	}
	silenceLibp2p()
	h := &Host{log: cfg.Logger, run: newRunID()}
	if h.log == nil {
		h.log = slog.New(slog.DiscardHandler)
	}
	if !cfg.NoGossip {
		h.outbox = make(chan []byte, gossipQueue)
	}
	bus := eventbus.NewBus()
	if h.swarm, err = newSwarm(key, bus, &h.serving); err != nil {
		return nil, err
	}
	h.ctx, h.cancel = context.WithCancel(context.Background())
	h.close = sync.OnceValue(h.shutDown)
	if h.base = blankhost.NewBlankHost(h.swarm, blankhost.WithEventBus(bus)); h.base == nil {
		return nil, errors.Join(errors.New("libp2p could not create a host"), h.Close())
	}
	h.swarm.SetStreamHandler(h.answer)
	if h.bound, err = bind(h.swarm, cfg.Listen); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot listen on %q: %w", cfg.Listen, err), h.Close())
	}
	if cfg.MDNS && !h.bound.loopback() {
		h.mdns = newResponder(h)
	}
	return h, nil
}

// silenceLibp2p keeps libp2p's process-wide log off stderr, unless its own
// environment variable asks for it.
func silenceLibp2p() {
	if os.Getenv("GOLOG_LOG_LEVEL") == "" {
		gologshim.SetDefaultHandler(slog.DiscardHandler)
	}
}

// Self returns the peer ID that follows from the key.
func (h *Host) Self() platform.PeerID { return printable(h.swarm.LocalPeer()) }

// Port returns the TCP port that was bound.
func (h *Host) Port() int { return int(h.bound.port) }

// Addrs lists the machine's current addresses with the bound port, loopback last.
func (h *Host) Addrs() []string { return h.bound.reachable(interfaceIPs) }

// Serve starts accepting connections, and handing streams and gossip to l.
func (h *Host) Serve(l platform.Listener) error {
	for lane := range platform.Lane(platform.Lanes) {
		h.base.SetStreamHandler(laneProtocol(lane), func(s network.Stream) {
			l.Accept(printable(s.Conn().RemotePeer()), lane, &stream{host: h, raw: s})
		})
	}
	h.base.SetStreamHandler(versioned(identityProtocol), h.serveIdentity)
	h.base.SetStreamHandlerMatch(protocolRoot, isOtherVersion, func(s network.Stream) {
		_ = s.Close() // a reset could overtake the greeting
	})
	h.swarm.Notify(&network.NotifyBundle{
		ConnectedF:    func(network.Network, network.Conn) { h.trimStrangers(l) },
		DisconnectedF: func(_ network.Network, c network.Conn) { h.forget(c.RemotePeer()) },
	})
	if h.outbox != nil {
		if err := startGossip(h, l); err != nil {
			return fmt.Errorf("start gossip: %w", err)
		}
	}
	h.serving.Store(true)
	return nil
}

// Close frees the port and ends every stream. It may be called again.
func (h *Host) Close() error { return h.close() }

func (h *Host) shutDown() error {
	h.mu.Lock()
	h.cancel()
	h.mu.Unlock()
	err := h.swarm.Close()
	h.tasks.Wait()
	return errors.Join(err, h.swarm.Peerstore().Close(), h.swarm.ResourceManager().Close())
}

// spawn runs a task that Close waits for. It does nothing once Close has begun.
func (h *Host) spawn(task func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.ctx.Err() == nil {
		h.tasks.Go(task)
	}
}

func printable(p peer.ID) platform.PeerID { return platform.PeerID(p.String()) }
