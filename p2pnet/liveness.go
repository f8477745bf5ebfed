package p2pnet

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// Silence is counted in ticks, not by the clock. A node that sleeps or is starved
// misses its ticks, and so suspects nobody for the time that it was away. Any
// byte is a sign of life, so a slow link or a slow answer is no silence.
const (
	tickInterval = 200 * time.Millisecond
	// pingTicks of silence, with calls waiting, prompt a ping, and silentTicks
	// fail the link.
	pingTicks   = 2
	silentTicks = 7
	// Lanes share a connection, so one may be stuck behind the other's bytes. Up to
	// crowdedTicks in which the other is heard do not count as silence.
	crowdedTicks = 100
	// watchTicks of quiet prompt a ping to a watched peer.
	watchTicks = 4
	// detourTicks pass between tries of the direct way to a peer with a detour.
	detourTicks = 10
)

// Watch names the members whose silence is noticed even when no call waits.
func (n *Net) Watch(ids []grid.NodeID) {
	for _, id := range ids {
		n.peer(id)
	}
	for _, p := range n.allPeers() {
		p.watched.Store(p.id != n.Self() && slices.Contains(ids, p.id))
	}
}

func (n *Net) runTicker(ctx context.Context) {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for alarm := (alarm{last: time.Now()}); ; {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		now := n.ticks.Add(1)
		for _, l := range n.allLinks() {
			l.tick(now)
		}
		for _, p := range n.allPeers() {
			n.tickPeer(p, now)
		}
		n.tickSearch(&alarm, now)
	}
}

func (n *Net) tickPeer(p *peer, now int64) {
	p.quiet++
	for lane := range p.heard {
		if p.heard[lane].Swap(false) {
			p.quiet = 0
		}
	}
	if p.quiet >= watchTicks && p.watched.Load() {
		p.quiet = 0
		n.ping(p)
	}
	if p.via.Load() != 0 && now%detourTicks == 0 {
		n.direct(p, platform.CallLane, &wire.Ping{}, CallTimeout, func(_ []byte, err error) {
			if err == nil {
				p.via.Store(0)
			}
		})
	}
}

func (n *Net) ping(p *peer) { n.Go(p.id, &wire.Ping{}, CallTimeout, ignore) }

func ignore([]byte, error) {}

func (l *link) tick(now int64) {
	l.shrink()
	expired, waiting := l.expire(now)
	for _, done := range expired {
		done(nil, wire.Errorf(wire.Interrupted, "%s did not answer in time", l.name()))
	}
	if l.receiving.Swap(false) {
		_ = l.call(&wire.Ping{}, 0, nil) // the sender's own pings are stuck behind its frame
	}
	switch other := platform.Lanes - 1 - l.lane; {
	case l.heard.Swap(false) || !waiting || l.peer.id == l.net.Self():
		l.silent, l.crowded = 0, 0
	case l.silent >= pingTicks && l.crowded < crowdedTicks && l.peer.heard[other].Load():
		l.silent, l.crowded = pingTicks, l.crowded+1
		return
	default:
		l.silent++
	}
	switch l.silent {
	case pingTicks:
		_ = l.call(&wire.Ping{}, now+silentTicks, ignore)
	case silentTicks:
		l.fail(errors.New("it is silent"), silent)
	}
}

func (l *link) expire(now int64) (expired []Done, waiting bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for id, call := range l.calls {
		if call.expires < now {
			expired = append(expired, call.done)
			delete(l.calls, id)
		}
	}
	return expired, len(l.calls) > 0
}

// followMap ends the links to nodes that the coordinator has given up, so that
// no call waits for them, and none of those that are gone is served.
func (n *Net) followMap(ctx context.Context) {
	for {
		m, replaced := n.view.Watch()
		for _, p := range n.allPeers() {
			node := m.Node(p.id)
			if node == nil || node.Presence < grid.Down || node.Rev == p.downAt || p.id == n.Self() {
				continue
			}
			p.downAt = node.Rev
			p.via.Store(0)
			for _, l := range n.allLinks() {
				if l.peer == p {
					l.fail(errors.New("it is down or gone"), abandoned)
				}
			}
		}
		if !task.Await(ctx, replaced) {
			return
		}
	}
}
