package p2pnet_test

import (
	"bytes"
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
)

func TestConcurrentCallsEachGetTheirOwnReply(t *testing.T) {
	inOffice(t, func(t *testing.T, o *office) {
		nodes := []*node{o.start(1, o.first), o.start(2, o.first)}
		const calls = 400 // both ways, and from each node to itself
		err := task.Each(make([]struct{}, calls), func(i int, _ struct{}) error {
			return nodes[i%2].echo(t, grid.NodeID(1+i/2%2), bytes.Repeat([]byte{byte(i)}, i*i/2))
		})
		if served := nodes[0].served.Load() + nodes[1].served.Load(); err != nil || served != calls {
			t.Errorf("%d calls were served, with error %v", served, err)
		}
	})
}

func TestAHandlersErrorKeepsItsCause(t *testing.T) {
	inOffice(t, func(t *testing.T, o *office) {
		o.start(1, o.first)
		wantFailure(t, o.start(2, o.first).Call(t.Context(), 1, &wire.Leave{}, nil), wire.Refused, "please stay")
	})
}

func TestAnUnansweredCallEndsWithoutSuspicion(t *testing.T) {
	inOffice(t, func(t *testing.T, o *office) {
		o.start(1, o.first)
		caller, start := o.start(2, o.first), time.Now()
		wantFailure(t, caller.Call(t.Context(), 1, &wire.Report{}, nil), wire.Interrupted, "node-1 did not answer in time")
		if time.Since(start) < p2pnet.CallTimeout || caller.silent.Load() != 0 {
			t.Errorf("gave up after %v, and suspected node %d", time.Since(start), caller.silent.Load())
		}
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		wantFailure(t, caller.Call(ctx, 1, &wire.Report{}, nil), wire.Interrupted, "canceled")
	})
}

// A write that was never sent has surely not taken effect, so the two causes must
// not be mixed up.
func TestACallTellsWhetherItWasSent(t *testing.T) {
	inOffice(t, func(t *testing.T, o *office) {
		callee, caller, ended := o.start(1, o.first), o.start(2, o.first), make(chan error)
		caller.Go(1, &wire.Report{}, p2pnet.CallTimeout, func(_ []byte, err error) { ended <- err })
		synctest.Wait()
		go func() { _ = callee.Close() }()
		wantFailure(t, <-ended, wire.Interrupted, "lost the connection to node-1")
		synctest.Wait()
		wantFailure(t, caller.echo(t, 1, nil), wire.Unreachable, "cannot reach node-1")
		wantFailure(t, callee.echo(t, 2, nil), wire.Unreachable, "this node is stopping")
		synctest.Wait()
		o.start(1, o.first)
		caller.wantEcho(t, 1)
	})
}

// asleep accepts streams, and never reads them.
type asleep struct{ platform.Listener }

func (asleep) Accept(platform.PeerID, platform.Lane, platform.Stream) {}

func TestASilentPeerIsNoticedSoon(t *testing.T) {
	inOffice(t, func(t *testing.T, o *office) {
		o.listeners.Store(peerOf(1), asleep{})
		caller, watcher, start := o.start(2, o.first), o.start(3, o.first), time.Now()
		watcher.Watch([]grid.NodeID{1, 2})
		wantFailure(t, caller.echo(t, 1, nil), wire.Interrupted, "silent")
		waited := time.Since(start)
		<-time.After(2 * time.Second)
		if waited > 2*time.Second || caller.silent.Load() != 1 || watcher.silent.Load() != 1 {
			t.Errorf("the call took %v; its caller suspects node %d, and the watcher %d", waited, caller.silent.Load(), watcher.silent.Load())
		}
	})
}

func TestCallsGoAroundABadLinkWhileItLasts(t *testing.T) {
	inOffice(t, func(t *testing.T, o *office) {
		o.start(1, o.first)
		caller, helper := o.start(2, o.first), o.start(3, o.first)
		o.blocked.Store([2]platform.PeerID{peerOf(2), peerOf(1)}, true)
		wantFailure(t, caller.echo(t, 1, nil), wire.Unreachable, "refused")
		synctest.Wait()
		caller.wantEcho(t, 1)

		o.blocked.Clear()
		<-time.After(time.Minute)
		_ = helper.Close()
		caller.wantEcho(t, 1)
	})
}

func TestMapsSpreadWithoutGossip(t *testing.T) {
	for name, spread := range map[string]func(t *testing.T, ahead, behind *node){
		"a push": func(t *testing.T, ahead, behind *node) {
			if err := ahead.Push(t.Context(), behind.Self()); err != nil {
				t.Error(err)
			}
		},
		"a call":  func(t *testing.T, ahead, behind *node) { ahead.wantEcho(t, behind.Self()) },
		"a reply": func(t *testing.T, ahead, behind *node) { behind.wantEcho(t, ahead.Self()); synctest.Wait() },
	} {
		inOffice(t, func(t *testing.T, o *office) {
			ahead, behind := o.start(1, o.edited(addNode)), o.start(2, o.first)
			if spread(t, ahead, behind); behind.Map().Node(4) == nil {
				t.Errorf("%s left the map at revision %d", name, behind.Map().Rev)
			}
		})
	}
}
