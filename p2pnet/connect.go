package p2pnet

import (
	"context"
	"maps"
	"net"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// A link is made by the first call that needs it, or for a stream that a member has opened.
// It is never mended: the next call after its failure makes another.

// dialTimeout ends a dial that no call is waiting for.
const dialTimeout = 5 * time.Second

// linkTo returns the link that carries calls to a peer, dialling if there is none.
func (n *Net) linkTo(p *peer, lane platform.Lane) (*link, error) {
	if n.fenced.Load() {
		return nil, errClosed()
	}
	if l := p.links[lane].Load(); l != nil {
		return l, nil
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if l := p.links[lane].Load(); l != nil {
		return l, nil
	}
	if n.closed {
		return nil, errClosed()
	}
	l := n.addLink(p, lane)
	// The first frame is small, so that a callee can read it before it knows us.
	wire.Frame{Kind: wire.KindPing, Rev: n.Map().Rev}.Write(&l.out, &wire.None{})
	p.links[lane].Store(l)
	n.tasks.Go(l.dial)
	return l, nil
}

// adopt serves a stream that a member has opened. It also carries this node's
// calls if nothing else does, so that calls and replies share writes.
func (n *Net) adopt(id grid.NodeID, lane platform.Lane, frames *frameReader) {
	p := n.peer(id)
	n.mu.Lock()
	defer n.mu.Unlock()
	// Under the lock, either this sees that the member has gone, or followMap sees the link.
	if node := n.Map().Node(id); n.closed || node != nil && node.Gone() && id != n.Self() {
		_ = frames.stream.Close()
		return
	}
	l := n.addLink(p, lane)
	p.links[lane].CompareAndSwap(nil, l)
	n.tasks.Go(func(ctx context.Context) { l.run(ctx, frames) })
}

func (n *Net) addLink(p *peer, lane platform.Lane) *link {
	l := &link{net: n, peer: p, lane: lane, wake: task.NewSignal(), calls: map[wire.CallID]pending{}}
	n.links[l] = struct{}{}
	return l
}

// removeLink reports whether the link was carrying this node's calls.
func (n *Net) removeLink(l *link) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.links, l)
	return l.peer.links[l.lane].CompareAndSwap(l, nil)
}

func (n *Net) allLinks() []*link {
	n.mu.RLock()
	defer n.mu.RUnlock()
	return slices.Collect(maps.Keys(n.links))
}

func (l *link) dial(ctx context.Context) {
	dialCtx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	if !l.attach(nil, cancel) {
		return
	}
	stream, err := l.open(dialCtx)
	if l.net.noteVersion(l.peer, err); err != nil {
		l.fail(err, silent)
		return
	}
	l.wake.Raise()
	l.run(ctx, &frameReader{stream: stream})
}

func (l *link) open(ctx context.Context) (platform.Stream, error) {
	n := l.net
	if l.peer.id == n.Self() {
		near, far := net.Pipe()
		n.adopt(l.peer.id, l.lane, &frameReader{stream: far})
		return near, nil
	}
	node := n.Map().Node(l.peer.id)
	if node == nil || node.Gone() {
		return nil, wire.Errorf(wire.Unreachable, "it is not a member")
	}
	return n.network.Dial(ctx, node.Peer, l.peer.addrs(node), l.lane)
}

// attach gives the link what fail must end, and reports whether it is still alive.
func (l *link) attach(s platform.Stream, cancel context.CancelFunc) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err == nil {
		l.stream, l.cancel = s, cancel
	}
	return l.err == nil
}

func (l *link) dialling() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.stream == nil
}
