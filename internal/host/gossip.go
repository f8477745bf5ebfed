package host

import (
	"bytes"
	"context"
	"log/slog"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/lhgrid/lhgrid/internal/platform"
)

const (
	gossipTopic = "grid"
	// maxGossipBytes bounds the data of one Publish.
	maxGossipBytes = 256 << 10
	// envelopeBytes leaves room for a message's author, number and signature.
	envelopeBytes = 1 << 10
	// gossipQueue is the length of each queue on a message's way.
	gossipQueue = 64
	// heartbeat paces only the mesh that relays between unconnected members:
	// a publisher sends to all of its neighbours at once.
	heartbeat = 5 * time.Second
	// reintroduceEvery paces new tries with peers that pubsub has given up on.
	reintroduceEvery = 30 * time.Second
)

// Publish queues a copy of data for the members. It drops data above 256 KiB,
// and data that finds the queue full.
func (h *Host) Publish(data []byte) {
	if len(data) > maxGossipBytes {
		h.log.Debug("dropped oversized gossip", "bytes", len(data))
		return
	}
	select {
	case h.outbox <- bytes.Clone(data):
	default:
	}
}

// startGossip runs gossipsub until the host closes.
//
// Membership changes without notice, so every connected peer may subscribe, and
// membership is checked as each message comes or goes.
func startGossip(h *Host, l platform.Listener) error {
	links, err := newGossipLinks(h, l)
	if err != nil {
		return err
	}
	ps, err := pubsub.NewGossipSub(h.ctx, links, gossipOptions(links.isMember)...)
	if err != nil {
		return err
	}
	topic, err := ps.Join(gossipTopic)
	if err != nil {
		return err
	}
	sub, err := topic.Subscribe(pubsub.WithBufferSize(gossipQueue))
	if err != nil {
		return err
	}
	h.spawn(func() { h.sendGossip(topic, links) })
	h.spawn(func() { h.receiveGossip(sub, l) })
	return nil
}

func gossipOptions(isMember func(peer.ID) bool) []pubsub.Option {
	params := pubsub.DefaultGossipSubParams()
	params.HeartbeatInterval = heartbeat
	params.Connectors = 0 // gossip uses the connections that exist
	meshOnly := func(f pubsub.GossipSubFeature, id protocol.ID) bool {
		return f == pubsub.GossipSubFeatureMesh && id != ""
	}
	return []pubsub.Option{
		pubsub.WithGossipSubParams(params),
		pubsub.WithGossipSubProtocols([]protocol.ID{versioned("gossip")}, meshOnly),
		pubsub.WithFloodPublish(true),
		pubsub.WithLogger(slog.New(slog.DiscardHandler)),
		pubsub.WithMaxMessageSize(maxGossipBytes + envelopeBytes),
		pubsub.WithPeerOutboundQueueSize(gossipQueue),
		pubsub.WithValidateQueueSize(gossipQueue),
		pubsub.WithValidateWorkers(1),
		pubsub.WithSubscriptionFilter(pubsub.NewAllowlistSubscriptionFilter(gossipTopic)),
		pubsub.WithPeerFilter(func(p peer.ID, _ string) bool { return isMember(p) }),
		pubsub.WithAppSpecificRpcInspector(func(from peer.ID, rpc *pubsub.RPC) error {
			if !isMember(from) {
				rpc.Publish, rpc.Control = nil, nil
			}
			return nil
		}),
		pubsub.WithDefaultValidator(func(_ context.Context, _ peer.ID, m *pubsub.Message) bool {
			return m.ValidatorData == ownMessage{} || isMember(m.GetFrom())
		}, pubsub.WithValidatorInline(true)),
	}
}

// ownMessage marks what this host publishes, which pubsub validates and
// delivers like any other message.
type ownMessage struct{}

func (h *Host) sendGossip(topic *pubsub.Topic, links *gossipLinks) {
	ticker := time.NewTicker(reintroduceEvery)
	defer ticker.Stop()
	for {
		select {
		case data := <-h.outbox:
			if err := topic.Publish(h.ctx, data, pubsub.WithValidatorData(ownMessage{})); err != nil {
				h.log.Debug("dropped gossip", "err", err)
			}
		case <-ticker.C:
			for _, p := range h.swarm.Peers() {
				links.introduce(p)
			}
		case <-h.ctx.Done():
			return
		}
	}
}

func (h *Host) receiveGossip(sub *pubsub.Subscription, l platform.Listener) {
	for {
		m, err := sub.Next(h.ctx)
		if err != nil {
			return
		}
		if m.ValidatorData != (ownMessage{}) {
			l.Gossip(printable(m.GetFrom()), bytes.Clone(m.Data)) // pubsub still relays m
		}
	}
}
