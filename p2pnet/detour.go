package p2pnet

import (
	"context"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// Two members that cannot reach each other, while others reach both, talk by way
// of a third. No bucket has to move for one bad link, so epochs do not flap.

const (
	// helpers is how many other members a probe goes through.
	helpers = 3
	// probeSteps of probeStep each bound a probe. Like ticks, steps stretch when
	// this node is the one that is paused.
	probeSteps = 7
	probeStep  = 100 * time.Millisecond
	// freshHelpersPerSecond bounds, after a burst of maxFreshHelpers, the dials to
	// members that are only asked for help.
	freshHelpersPerSecond = 1
	maxFreshHelpers       = 2 * helpers
)

// lost reacts to a peer that cannot be reached directly.
func (n *Net) lost(p *peer) {
	if node := n.Map().Node(p.id); node == nil || node.Gone() || p.via.Load() != 0 {
		return
	}
	n.events.Silent(p.id)
	if !p.searching.CompareAndSwap(false, true) {
		return
	}
	n.tasks.Go(func(ctx context.Context) {
		defer p.searching.Store(false)
		if via, ok := n.probe(ctx, p); ok && via != p.id {
			p.via.Store(uint32(via))
			n.log.Info("no direct connection; calls take a detour", "node", n.Map().Name(p.id), "via", n.Map().Name(via))
		} else if !ok {
			task.Sleep(ctx, 2*tickInterval)
		}
	})
}

// Detoured reports whether calls to a member go by way of another.
func (n *Net) Detoured(id grid.NodeID) bool { return n.peer(id).via.Load() != 0 }

// Probe reports whether a member answers soon, directly or through others.
func (n *Net) Probe(ctx context.Context, id grid.NodeID) bool {
	_, ok := n.probe(ctx, n.peer(id))
	return ok
}

// Knock calls a member directly, and waits a little for its answer or refusal.
func (n *Net) Knock(ctx context.Context, id grid.NodeID) {
	ended := make(chan struct{})
	n.direct(n.peer(id), platform.CallLane, &wire.Ping{}, CallTimeout, func([]byte, error) { close(ended) })
	task.Wait(ctx, ended, probeSteps*probeStep)
}

// probe returns the first member through which p answers, which may be p itself.
func (n *Net) probe(ctx context.Context, p *peer) (grid.NodeID, bool) {
	others := n.pickHelpers(helpers, func(node *grid.Node) bool { return node.ID != p.id && node.Presence == grid.Up })
	answers := make(chan grid.NodeID, len(others)+1)
	through := func(via grid.NodeID) Done {
		return func(_ []byte, err error) {
			if err != nil {
				via = 0
			}
			answers <- via
		}
	}
	n.direct(p, platform.CallLane, &wire.Ping{}, CallTimeout, through(p.id))
	for _, via := range others {
		n.relay(via, p, &wire.Ping{}, CallTimeout, through(via))
	}
	for open, steps := len(others)+1, 0; open > 0 && steps < probeSteps; {
		select {
		case via := <-answers:
			if via != 0 {
				return via, true
			}
			open--
		case <-time.After(probeStep):
			steps++
		case <-ctx.Done():
			return 0, false
		}
	}
	return 0, false
}

// pickOthers returns up to count other members that suit, different ones each time.
func (n *Net) pickOthers(count int, suits func(*grid.Node) bool) []grid.NodeID {
	all := n.Map().Select(func(node *grid.Node) bool { return node.ID != n.Self() && suits(node) })
	if len(all) <= count {
		return all
	}
	start := int(n.turn.Add(1) % uint32(len(all)))
	return append(all[start:], all[:start]...)[:count]
}

// pickHelpers is pickOthers that soon keeps to members which are in touch. A helper
// that cannot be dialled is probed in turn, through more helpers, so after a power
// cut all would otherwise dial all, again and again.
func (n *Net) pickHelpers(count int, suits func(*grid.Node) bool) []grid.NodeID {
	picked := n.pickOthers(count, suits)
	if !slices.ContainsFunc(picked, func(id grid.NodeID) bool { return !n.peer(id).inTouch() && !n.freshHelpers.Allow() }) {
		return picked
	}
	return n.pickOthers(count, func(node *grid.Node) bool { return suits(node) && n.peer(node.ID).inTouch() })
}

func (n *Net) relay(via grid.NodeID, to *peer, m wire.Message, timeout time.Duration, done Done) {
	wrapped := &wire.Relay{From: n.Self(), To: to.id, Inner: m.Kind(), Rev: n.Map().Rev, Body: codec.Append(nil, m)}
	n.direct(n.peer(via), laneOf(m.Kind()), wrapped, timeout, done)
}

// watchDetour gives a detour up when a call on it fails to get through.
func (n *Net) watchDetour(p *peer, via grid.NodeID, done Done) Done {
	if done == nil {
		return nil
	}
	return func(reply []byte, err error) {
		cause := wire.CauseOf(err)
		if (cause == wire.Unreachable || cause == wire.Interrupted) && p.via.CompareAndSwap(uint32(via), 0) {
			n.lost(p)
		}
		done(reply, err)
	}
}

func (n *Net) serveRelay(in Incoming) {
	var m wire.Relay
	switch {
	case !in.Decode(&m):
	case n.Map().Node(m.To) == nil:
		in.Fail(wire.Errorf(wire.Unreachable, "the relay does not know that node yet"))
	case m.To != n.Self() && in.id == 0:
		n.direct(n.peer(m.To), laneOf(m.Inner), &m, CallTimeout, nil)
	case m.To != n.Self():
		n.direct(n.peer(m.To), laneOf(m.Inner), &m, CallTimeout, in.pass)
	case n.Map().Node(m.From) == nil || n.Map().Node(m.From).Gone():
		in.Fail(wire.Errorf(wire.Unreachable, "%s does not count the caller as a member", n.Map().Name(m.To)))
	default:
		in.From, in.Rev, in.Body = m.From, m.Rev, m.Body
		n.dispatch(m.Inner, in)
	}
}
