package host

import (
	"context"
	"encoding/binary"
	"sync"
	"time"

	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"google.golang.org/protobuf/proto"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// gossipLinks is the libp2p host as pubsub sees it. It tells pubsub of new
// peers, and keeps pubsub's output from strangers, which flood publishing would
// reach in spite of the peer filter.
type gossipLinks struct {
	host.Host
	owner    *Host
	listener platform.Listener
	events   event.Emitter
	hello    []byte // our subscription, as a frame of pubsub's

	mu       sync.Mutex
	outbound map[peer.ID]*gossipStream
}

func newGossipLinks(h *Host, l platform.Listener) (*gossipLinks, error) {
	events, err := h.base.EventBus().Emitter(&event.EvtPeerProtocolsUpdated{})
	if err != nil {
		return nil, err
	}
	hello, err := proto.Marshal(&pb.RPC{Subscriptions: []*pb.RPC_SubOpts{
		{Topicid: proto.String(gossipTopic), Subscribe: proto.Bool(true)},
	}})
	if err != nil {
		return nil, err
	}
	g := &gossipLinks{
		Host: h.base, owner: h, listener: l, events: events,
		hello:    append(binary.AppendUvarint(nil, uint64(len(hello))), hello...),
		outbound: make(map[peer.ID]*gossipStream),
	}
	h.swarm.Notify(&network.NotifyBundle{
		ConnectedF: func(_ network.Network, c network.Conn) { g.introduce(c.RemotePeer()) },
	})
	return g, nil
}

func (g *gossipLinks) isMember(p peer.ID) bool { return g.listener.IsMember(printable(p)) }

// introduce has pubsub open a stream to a connected peer, unless it has one.
func (g *gossipLinks) introduce(p peer.ID) {
	_ = g.events.Emit(event.EvtPeerProtocolsUpdated{Peer: p, Added: []protocol.ID{versioned("gossip")}})
}

// NewStream opens pubsub's outbound stream to a peer. It never dials.
func (g *gossipLinks) NewStream(ctx context.Context, p peer.ID, ids ...protocol.ID) (network.Stream, error) {
	raw, err := g.owner.open(network.WithNoDial(ctx, "gossip"), p, ids[0])
	if err != nil {
		return nil, err
	}
	s := &gossipStream{Stream: raw, links: g}
	g.mu.Lock()
	g.outbound[p] = s
	g.mu.Unlock()
	s.subscribe()
	return s, nil
}

// SetStreamHandler answers each inbound stream by subscribing again: a peer's
// pubsub forgets our subscription when its own outbound stream dies, which
// after a restart may be later than it heard of it.
func (g *gossipLinks) SetStreamHandler(id protocol.ID, handle network.StreamHandler) {
	g.Host.SetStreamHandler(id, func(in network.Stream) {
		p := in.Conn().RemotePeer()
		g.mu.Lock()
		out := g.outbound[p]
		g.mu.Unlock()
		if out != nil {
			out.subscribe()
		} else {
			g.introduce(p)
		}
		handle(in)
	})
}

// gossipStream is an outbound stream of pubsub, which passes one whole frame to
// each Write and resets every stream that has died.
type gossipStream struct {
	network.Stream
	links   *gossipLinks
	writing sync.Mutex
}

func (s *gossipStream) Write(frame []byte) (int, error) {
	if !s.links.isMember(s.Conn().RemotePeer()) {
		return len(frame), nil
	}
	s.writing.Lock()
	defer s.writing.Unlock()
	return s.Stream.Write(frame)
}

// subscribe sends the one frame that a stranger gets too.
func (s *gossipStream) subscribe() {
	s.writing.Lock()
	defer s.writing.Unlock()
	_ = s.SetWriteDeadline(time.Now().Add(answerTimeout))
	if _, err := s.Stream.Write(s.links.hello); err != nil {
		_ = s.Reset()
	}
}

func (s *gossipStream) Reset() error {
	g, p := s.links, s.Conn().RemotePeer()
	g.mu.Lock()
	if g.outbound[p] == s {
		delete(g.outbound, p)
	}
	g.mu.Unlock()
	return s.Stream.Reset()
}
