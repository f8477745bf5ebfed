package sim

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"syscall"
	"time"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// maxGossipBytes is the real network's limit.
const maxGossipBytes = 256 << 10

var errNoAddress = errors.New("no address and no connection")

// endpoint is the platform.Network of one run of a node.
type endpoint struct {
	net       *Net
	machine   *machine
	id        platform.RunID
	listener  platform.Listener
	watcher   platform.Watcher
	streams   []*stream
	connected map[*endpoint]bool // runs that can be dialled without an address
}

func (e *endpoint) Self() platform.PeerID { return e.machine.id }
func (e *endpoint) running() bool         { return e.machine.run == e }

func (e *endpoint) Serve(l platform.Listener) error {
	e.net.mu.Lock()
	defer e.net.mu.Unlock()
	if !e.running() {
		return net.ErrClosed
	}
	e.listener = l
	return nil
}

func (e *endpoint) Close() error {
	e.net.change(func() {
		if e.running() {
			e.stop()
		}
	})
	return nil
}

func (e *endpoint) stop() {
	for len(e.streams) > 0 {
		e.streams[0].reset()
	}
	e.machine.run, e.machine.paused = nil, false
}

// Dial takes one round trip. Like the real one, it needs the peer's address
// unless one of the two has dialled the other before, and a node that does not
// serve yet refuses it.
func (e *endpoint) Dial(ctx context.Context, peer platform.PeerID, addrs []string, lane platform.Lane) (platform.Stream, error) {
	near, far, err := e.connect(ctx, peer, addrs)
	if err != nil {
		return nil, fmt.Errorf("dial %s: %w", peer, err)
	}
	far.owner.listener.Accept(e.Self(), lane, far)
	return near, nil
}

func (e *endpoint) connect(ctx context.Context, peer platform.PeerID, addrs []string) (near, far *stream, err error) {
	n := e.net
	n.mu.Lock()
	defer n.mu.Unlock()
	target := n.machine(peer)
	if target == e.machine {
		return nil, nil, errors.New("that is this node")
	}
	if !slices.Contains(addrs, target.addr) && !e.connected[target.run] {
		if len(addrs) > 0 && target.moved {
			return nil, nil, e.silence(ctx)
		}
		return nil, nil, errNoAddress
	}
	out, back := n.link(e.machine, target), n.link(target, e.machine)
	if err := e.roundTrip(ctx, out, back); err != nil {
		return nil, nil, err
	}
	if target.run == nil || target.run.listener == nil {
		return nil, nil, syscall.ECONNREFUSED
	}
	if target.version != e.machine.version {
		return nil, nil, &platform.VersionError{Theirs: target.version + 1, Ours: e.machine.version + 1}
	}
	e.connected[target.run], target.run.connected[e] = true, true
	near, far = newStream(e, back), newStream(target.run, out)
	near.peer, far.peer = far, near
	return near, far, nil
}

// roundTrip waits out the latency, and until both links pass. It releases the
// network's lock meanwhile.
func (e *endpoint) roundTrip(ctx context.Context, out, back *link) error {
	n := e.net
	var travelling <-chan time.Time
	if d := n.delay.draw(n.rng) + n.delay.draw(n.rng); d > 0 {
		timer := time.NewTimer(d)
		defer timer.Stop()
		travelling = timer.C
	}
	for {
		switch {
		case !e.running():
			return net.ErrClosed
		case ctx.Err() != nil:
			return ctx.Err()
		case travelling == nil && out.passes() && back.passes():
			return nil
		}
		changed := n.changed
		n.mu.Unlock()
		select {
		case <-travelling:
			travelling = nil
		case <-changed:
		case <-ctx.Done():
		}
		n.mu.Lock()
	}
}

// Publish sends straight to every node, with no relaying and in no order.
func (e *endpoint) Publish(data []byte) {
	n := e.net
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.noGossip || !e.running() || e.listener == nil || len(data) > maxGossipBytes {
		return
	}
	for _, m := range n.ordered {
		if to := m.run; to != nil && to != e && n.link(e.machine, m).passes() && !n.chance(n.loss) {
			data := bytes.Clone(data)
			time.AfterFunc(n.delay.draw(n.rng), func() { to.hear(e, data) })
		}
	}
}

func (e *endpoint) hear(author *endpoint, data []byte) {
	e.net.mu.Lock()
	awake := e.running() && author.running() && e.listener != nil && !e.machine.paused
	e.net.mu.Unlock()
	if awake && author.listener.IsMember(e.Self()) && e.listener.IsMember(author.Self()) {
		e.listener.Gossip(author.Self(), data)
	}
}
