package p2pnet

import (
	"context"
	"time"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// CallTimeout ends a call that a live peer never answers. A silent peer's calls fail
// much sooner.
const CallTimeout = 30 * time.Second

// Done receives the body of a reply, or the call's error. It must not block, and
// must Keep the body to use it later.
type Done func(reply []byte, err error)

func laneOf(kind wire.Kind) platform.Lane {
	switch kind {
	case wire.KindList, wire.KindRead, wire.KindAdopt, wire.KindDump, wire.KindShelve, wire.KindFetchPart:
		return platform.BulkLane
	}
	return platform.CallLane
}

// Go sends a call, and has done with m when it returns. It calls done once, on
// another goroutine. With a nil done, which a private call must not have, no reply is sent.
func (n *Net) Go(to grid.NodeID, m wire.Message, timeout time.Duration, done Done) {
	p := n.peer(to)
	if via := grid.NodeID(p.via.Load()); via != 0 {
		if m.Kind().IsPrivate() {
			go done(nil, wire.Errorf(wire.Unreachable, "there is no direct connection to %s", n.Map().Name(to)))
			return
		}
		n.relay(via, p, m, timeout, n.watchDetour(p, via, done))
		return
	}
	n.direct(p, laneOf(m.Kind()), m, timeout, done)
}

func (n *Net) direct(p *peer, lane platform.Lane, m wire.Message, timeout time.Duration, done Done) {
	l, err := n.linkTo(p, lane)
	if err == nil {
		err = l.call(m, n.ticks.Load()+int64(timeout/tickInterval)+1, done)
	}
	if err != nil && done != nil {
		go done(nil, err)
	}
}

// Call sends a call, and decodes its reply into reply, unless that is nil.
func (n *Net) Call(ctx context.Context, to grid.NodeID, m wire.Message, reply codec.Value) error {
	body, err := n.Exchange(ctx, to, m)
	if err != nil || reply == nil {
		return err
	}
	return codec.Decode(body, reply)
}

// Exchange sends a call, and returns the body of its reply.
func (n *Net) Exchange(ctx context.Context, to grid.NodeID, m wire.Message) ([]byte, error) {
	type answer struct {
		body []byte
		err  error
	}
	answered := make(chan answer, 1)
	n.Go(to, m, CallTimeout, func(body []byte, err error) { answered <- answer{Keep(body), err} })
	select {
	case a := <-answered:
		return a.body, a.err
	case <-ctx.Done():
		return nil, wire.Errorf(wire.Interrupted, "no answer from %s: %v", n.Map().Name(to), ctx.Err())
	}
}
