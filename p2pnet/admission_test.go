package p2pnet_test

import (
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
)

func invited(g grid.ID, secret string) *wire.Join {
	return &wire.Join{Grid: g, Secret: []byte(secret), Hello: wire.Hello{Name: "newcomer"}}
}

// A stranger calls a member as if it were one.
func TestAStrangersCallReachesNoHandler(t *testing.T) {
	inOffice(t, func(t *testing.T, o *office) {
		member, stranger := o.start(1, o.first), o.start(4, o.edited(addNode))
		wantFailure(t, stranger.echo(t, 1, nil), wire.Unreachable, "not a member of this grid; join with an invite")
		wantFailure(t, stranger.Push(t.Context(), 1), wire.Unreachable, "not a member")
		wantFailure(t, stranger.Call(t.Context(), 1, &wire.Meet{}, nil), wire.Unreachable, "not a member")
		if member.served.Load() != 0 || member.Map().Rev != o.first.Rev {
			t.Errorf("the member served %d calls, and has revision %d", member.served.Load(), member.Map().Rev)
		}
		o.start(2, o.first).wantEcho(t, 1)
	})
}

// An evicted node calls a member, and then tries a good invite.
func TestARemovedNodeIsToldSoAndStaysOut(t *testing.T) {
	inOffice(t, func(t *testing.T, o *office) {
		member := o.start(1, o.edited(func(d *grid.Draft) { d.EditNode(2).Presence = grid.Evicted }))
		evicted := o.start(2, o.first)
		wantFailure(t, evicted.echo(t, 1, nil), wire.Unreachable, "was evicted")
		wantFailure(t, evicted.Join(t.Context(), peerOf(1), nil, invited(o.first.Grid, secret)), wire.Removed, "was evicted")
		if !evicted.removed.Load() || member.served.Load() != 0 {
			t.Errorf("told %v, and served %d times", evicted.removed.Load(), member.served.Load())
		}
	})
}

func TestOnlyAGoodInviteGetsIn(t *testing.T) {
	inOffice(t, func(t *testing.T, o *office) {
		o.start(1, o.first)
		o.start(2, o.first)
		newcomer := o.prepare(4)
		join := func(m *wire.Join) error { return newcomer.Join(t.Context(), peerOf(1), nil, m) }
		wantFailure(t, join(invited(o.first.Grid+1, secret)), wire.Refused, "another grid")
		wantFailure(t, join(invited(o.first.Grid, "a guess")), wire.Refused, "a wrong secret")
		wantFailure(t, join(&wire.Join{Grid: o.first.Grid}), wire.Malformed, "a request to join")
		if newcomer.Map().Rev != 0 {
			t.Error("a refused node got the map")
		}
		for range 2 { // as after a lost answer
			if err := join(invited(o.first.Grid, secret)); err != nil {
				t.Fatal(err)
			}
		}
		newcomer.start().wantEcho(t, 2) // which has not heard of it yet
	})
}

func TestIdleStrangersAreShownOut(t *testing.T) {
	inOffice(t, func(t *testing.T, o *office) {
		o.start(1, o.first)
		var idle []pipe
		for range 200 {
			p, _ := o.dial("stranger", peerOf(1), platform.CallLane)
			idle = append(idle, p)
		}
		o.start(2, o.first).wantEcho(t, 1)
		defer time.AfterFunc(time.Minute, func() { panic("a stranger's stream is still open") }).Stop()
		for _, p := range idle {
			_, _ = io.Copy(io.Discard, p)
		}
		if err := o.prepare(4).Join(t.Context(), peerOf(1), nil, invited(o.first.Grid, secret)); err != nil {
			t.Errorf("joining afterwards: %v", err)
		}
	})
}

func TestStrangersAreHeardOutAtALimitedRate(t *testing.T) {
	inOffice(t, func(t *testing.T, o *office) {
		member, stranger := o.start(1, o.first), o.prepare(4)
		for _, heard := range []int{p2pnet.MaxStrangers, p2pnet.StrangersPerSecond} {
			for i := range 2 * heard {
				err := stranger.Join(t.Context(), peerOf(1), nil, invited(o.first.Grid, "a guess"))
				if synctest.Wait(); i >= heard {
					wantFailure(t, err, wire.Busy, "too many strangers")
				}
			}
			if served := member.served.Swap(0); int(served) != heard {
				t.Errorf("%d guesses were looked at, want %d", served, heard)
			}
			time.Sleep(time.Second)
		}
	})
}

func TestOnlyAFewStrangersMayStayAtOnce(t *testing.T) {
	inOffice(t, func(t *testing.T, o *office) {
		o.start(1, o.first)
		for range p2pnet.MaxStrangers {
			_, _ = o.dial("stranger", peerOf(1), platform.CallLane)
		}
		start := time.Now()
		last, _ := o.dial("stranger", peerOf(1), platform.CallLane)
		if _, _ = io.Copy(io.Discard, last); time.Since(start) > 0 {
			t.Errorf("a stranger too many stayed for %s", time.Since(start))
		}
	})
}

func TestLinksEndWhenTheirMemberHasGone(t *testing.T) {
	for _, presence := range []grid.Presence{grid.Left, grid.Evicted} {
		inOffice(t, func(t *testing.T, o *office) {
			member, other := o.start(1, o.first), o.start(2, o.first)
			member.wantEcho(t, 2)
			accepted, _ := o.dial(peerOf(2), peerOf(1), platform.BulkLane)
			member.View().Install(o.edited(func(d *grid.Draft) { d.EditNode(2).Presence = presence }).Since(0))
			synctest.Wait()
			if _, err := accepted.Write([]byte{0}); err == nil {
				t.Error("the link that it had opened is open")
			}
			wantFailure(t, other.echo(t, 1, nil), wire.Unreachable, "has left the grid")
		})
	}
}
