package host

import (
	"errors"
	"slices"
	"sync/atomic"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/host/peerstore/pstoremem"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	"github.com/libp2p/go-libp2p/p2p/muxer/yamux"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	"github.com/libp2p/go-libp2p/p2p/net/upgrader"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/libp2p/go-libp2p/x/rate"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/lhgrid/lhgrid/internal/platform"
)

const (
	// maxConns leaves room for a thousand members, which may each dial us while
	// we dial them.
	maxConns = 4096
	// maxConnsPerIP admits a demo grid on one machine, or an office behind NAT.
	maxConnsPerIP = 256
	// maxHandshakes is above maxConnsPerIP, so that one machine cannot take all.
	maxHandshakes = 2 * maxConnsPerIP
	// maxStrangerConns bounds the accepted connections of peers that are not members.
	maxStrangerConns = 128
	// maxConnsPerPeer allows for several addresses, and for dead connections.
	maxConnsPerPeer = 16
	// maxStreamsPerPeer holds in each direction. Three are needed, and the rest
	// is for streams on dead connections.
	maxStreamsPerPeer = 32
	// maxWindowBytes bounds the unread bytes of a stream. It fills a gigabit
	// link up to a round trip of 30 ms.
	maxWindowBytes = 4 << 20
	// maxBytesPerPeer bounds the sum of a peer's windows.
	maxBytesPerPeer = 64 << 20
)

// newSwarm returns a swarm that does not listen yet. Its owner also closes its
// peerstore and its resource manager.
func newSwarm(key crypto.PrivKey, bus event.Bus, serving *atomic.Bool) (*swarm.Swarm, error) {
	self, err := peer.IDFromPrivateKey(key)
	if err != nil {
		return nil, err
	}
	limits, err := newLimits()
	if err != nil {
		return nil, err
	}
	peers, err := pstoremem.NewPeerstore()
	if err != nil {
		return nil, errors.Join(err, limits.Close())
	}
	sw, err := swarm.NewSwarm(self, peers, bus,
		swarm.WithResourceManager(gate{limits, serving}),
		swarm.WithDialRanker(swarm.NoDelayDialRanker),
		swarm.WithIPv6BlackHoleSuccessCounter(nil))
	if err != nil {
		return nil, errors.Join(err, peers.Close(), limits.Close())
	}
	if err := errors.Join(peers.AddPrivKey(self, key), addTransport(sw, key)); err != nil {
		return nil, errors.Join(err, sw.Close(), peers.Close(), limits.Close())
	}
	return sw, nil
}

func addTransport(sw *swarm.Swarm, key crypto.PrivKey) error {
	muxer := *yamux.DefaultTransport
	muxer.MaxStreamWindowSize = maxWindowBytes
	muxers := []upgrader.StreamMuxer{{ID: yamux.ID, Muxer: &muxer}}
	security, err := newSecurity(key)
	if err != nil {
		return err
	}
	up, err := upgrader.New([]sec.SecureTransport{security}, muxers, nil, sw.ResourceManager(), nil)
	if err != nil {
		return err
	}
	// With port reuse, two nodes could share a port without noticing.
	transport, err := tcp.NewTCPTransport(up, sw.ResourceManager(), nil, tcp.DisableReuseport())
	if err != nil {
		return err
	}
	return sw.AddTransport(transport)
}

// newLimits replaces libp2p's defaults, which depend on the machine's memory
// and admit only eight connections from one address, one every five seconds.
func newLimits() (network.ResourceManager, error) {
	limits := rcmgr.PartialLimitConfig{
		System:    rcmgr.ResourceLimits{Conns: maxConns},
		Transient: rcmgr.ResourceLimits{ConnsInbound: maxHandshakes},
		PeerDefault: rcmgr.ResourceLimits{
			Conns:           maxConnsPerPeer,
			StreamsInbound:  maxStreamsPerPeer,
			StreamsOutbound: maxStreamsPerPeer,
			Memory:          maxBytesPerPeer,
		},
	}
	return rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(limits.Build(rcmgr.InfiniteLimits)),
		rcmgr.WithMetricsDisabled(),
		rcmgr.WithConnRateLimiters(&rate.Limiter{}),
		rcmgr.WithLimitPerSubnet(
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: 32, ConnCount: maxConnsPerIP}},
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: 128, ConnCount: maxConnsPerIP}}))
}

// gate refuses connections until the host serves, so that the callers of a node
// that is still starting fail at once.
type gate struct {
	network.ResourceManager
	serving *atomic.Bool
}

func (g gate) OpenConnection(dir network.Direction, usesFD bool, addr ma.Multiaddr) (network.ConnManagementScope, error) {
	if !g.serving.Load() {
		return nil, errors.New("the host does not serve yet")
	}
	return g.ResourceManager.OpenConnection(dir, usesFD, addr)
}

// trimStrangers closes the oldest connections of strangers above their limit,
// so that idle ones keep out neither members nor a node that wants to join. It
// stands in for libp2p's connection manager, which cannot ask who is a member.
func (h *Host) trimStrangers(l platform.Listener) {
	conns := h.swarm.Conns()
	if len(conns) <= maxStrangerConns {
		return
	}
	conns = slices.DeleteFunc(conns, func(c network.Conn) bool {
		return c.Stat().Direction == network.DirOutbound || l.IsMember(printable(c.RemotePeer()))
	})
	slices.SortFunc(conns, func(a, b network.Conn) int { return a.Stat().Opened.Compare(b.Stat().Opened) })
	for _, c := range conns[:max(0, len(conns)-maxStrangerConns)] {
		h.spawn(func() { _ = c.Close() })
	}
}

// forget drops what the peerstore holds about a peer whose last connection has
// closed. Addresses expire by themselves.
func (h *Host) forget(p peer.ID) {
	if h.swarm.Connectedness(p) != network.Connected {
		h.swarm.Peerstore().RemovePeer(p)
	}
}
