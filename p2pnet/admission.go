package p2pnet

import (
	"context"
	"errors"
	"io"
	"time"

	"golang.org/x/time/rate"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/wire"
)

const (
	// maxStrangers bounds the streams of non-members that are open at once.
	maxStrangers = 64
	// strangersPerSecond bounds how many are heard out, after a burst of maxStrangers.
	strangersPerSecond = 20
	// firstFrameTimeout is how long a stranger has to say what it wants.
	firstFrameTimeout = 3 * time.Second
	// joinTimeout bounds the whole visit of a stranger.
	joinTimeout = 10 * time.Second
)

// door limits what peers that are not members can cost.
type door struct {
	open chan struct{}
	rate *rate.Limiter
}

func newDoor() door {
	return door{open: make(chan struct{}, maxStrangers), rate: rate.NewLimiter(strangersPerSecond, maxStrangers)}
}

// listener is the Net as the network sees it.
type listener struct{ *Net }

func (l listener) member(peer platform.PeerID) *grid.Node {
	if node := l.Map().NodeOf(peer); node != nil && !node.Gone() {
		return node
	}
	return nil
}

func (l listener) IsMember(peer platform.PeerID) bool { return l.member(peer) != nil }

func (l listener) Gossip(author platform.PeerID, data []byte) {
	if node := l.member(author); node != nil && l.self.Load() != 0 {
		l.hearGossip(node.ID, data)
	}
}

func (l listener) Accept(peer platform.PeerID, lane platform.Lane, s platform.Stream) {
	frames := &frameReader{stream: s, limit: wire.MaxJoinBytes}
	if l.self.Load() == 0 {
		_ = s.Close()
		return
	}
	if node := l.member(peer); node != nil {
		l.adopt(node.ID, lane, frames)
		return
	}
	select {
	case l.door.open <- struct{}{}:
		if l.tasks.Go(func(ctx context.Context) {
			defer func() { <-l.door.open }()
			l.meet(ctx, peer, lane, frames)
		}) {
			return
		}
	default:
	}
	_ = s.Close()
}

// meet hears out a peer that the map does not list as a member. It may want to
// join, or have joined since this node last heard.
func (l listener) meet(ctx context.Context, peer platform.PeerID, lane platform.Lane, frames *frameReader) {
	ctx, cancel := context.WithTimeout(ctx, joinTimeout)
	defer cancel()
	hangUp := func() { _ = frames.stream.Close() }
	keep, impatient := context.AfterFunc(ctx, hangUp), time.AfterFunc(firstFrameTimeout, hangUp)
	f, err := frames.next()
	impatient.Stop()

	var reply codec.Value
	switch known := l.Map().NodeOf(peer); {
	case err != nil:
	case known != nil && known.Gone():
		err = wire.Errorf(wire.Removed, "this node has left the grid or was evicted; it can only join from an empty folder")
	case !l.door.rate.Allow():
		err = wire.Errorf(wire.Busy, "too many strangers are calling; try again in a moment")
	case f.Kind == wire.KindJoin:
		reply, err = l.admit(ctx, peer, f)
	default:
		if known == nil && f.Rev > l.Map().Rev {
			l.refresh(ctx, f.Rev)
		}
		if node := l.member(peer); node != nil && keep() {
			l.adopt(node.ID, lane, frames)
			return
		}
		err = wire.Errorf(wire.Stranger, "not a member of this grid; join with an invite")
	}
	answer := wire.Frame{Kind: wire.KindReply}
	if err != nil {
		answer.Kind, reply = wire.KindFailure, failureOf(err)
	}
	if writeFrame(frames.stream, answer, reply) == nil {
		// Closing may discard the answer, so the peer closes first.
		_, _ = io.CopyN(io.Discard, frames.stream, wire.MaxFrameBytes)
	}
}

// admit passes a Join to this node's handler of Admit, which finds the coordinator.
func (l listener) admit(ctx context.Context, peer platform.PeerID, f wire.Frame) (codec.Value, error) {
	m := wire.Admit{Peer: peer}
	if err := codec.Decode(f.Body, &m.Join); err != nil {
		return nil, wire.Errorf(wire.Malformed, "a request to join: %v", err)
	}
	if m.Join.Grid != l.Map().Grid {
		return nil, wire.Errorf(wire.Refused, "the invite is for another grid")
	}
	if err := l.Call(ctx, l.Self(), &m, nil); err != nil {
		return nil, err
	}
	if current := l.Map(); current.NodeOf(peer) != nil {
		return current.Since(0), nil
	}
	return nil, errors.New("the coordinator's answer has not arrived")
}

// serveRepeatedJoin answers a member that never heard that its Join succeeded.
func (n *Net) serveRepeatedJoin(in Incoming) { in.Reply(n.Map().Since(0)) }
