package p2pnet_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/wire"
)

func TestNodeThatWakesCatchesUpAtOnce(t *testing.T) {
	inOffice(t, func(t *testing.T, o *office) {
		sleeper, other := o.start(1, o.first), o.start(2, o.first)
		sleeper.wantEcho(t, 2)
		synctest.Wait()
		other.View().Install(o.edited(func(d *grid.Draft) { d.EditNode(1).Presence = grid.Down }).Since(0))
		sleeper.TickAfter(time.Second)
		if synctest.Wait(); sleeper.Map().Rev != o.first.Rev {
			t.Fatal("a late tick passed for a sleep")
		}
		sleeper.TickAfter(time.Hour)
		if synctest.Wait(); sleeper.Map().IsUp(1) {
			t.Error("the node has not learnt that it was missed")
		}
	})
}

func TestPeerIsTriedAgainWhileAMemberIsAbsent(t *testing.T) {
	inOffice(t, func(t *testing.T, o *office) {
		early := o.prepare(1)
		early.View().Install(o.edited(func(d *grid.Draft) { d.EditNode(2).Presence = grid.Down }).Since(0))
		early.start(string(peerOf(2)))
		time.Sleep(time.Minute)
		late := o.start(2, o.first)
		if time.Sleep(time.Minute); late.Map().Rev != early.Map().Rev {
			t.Error("the late node was not called")
		}
	})
}

func TestClaimsOnTheLANAreCheckedAndCostLittle(t *testing.T) {
	inOffice(t, func(t *testing.T, o *office) {
		hearer := o.start(1, o.first)
		o.start(2, o.first)
		o.prepare(9) // a stranger
		listener, _ := o.listeners.Load(peerOf(1))
		claim := func(who grid.NodeID, addr string, wantChecks int32) {
			t.Helper()
			for range 100 {
				listener.(platform.Watcher).Heard(peerOf(who), addr)
				synctest.Wait()
			}
			if checks := o.identified.Swap(0); checks != wantChecks {
				t.Errorf("claims that node %d is at %s were checked %d times, want %d", who, addr, checks, wantChecks)
			}
			time.Sleep(2 * time.Second)
		}
		claim(9, string(peerOf(9)), 0)
		claim(1, "nowhere", 0)
		claim(3, "nowhere", 1)
		claim(3, string(peerOf(9)), 1)
		claim(2, string(peerOf(2)), 1)
		claim(2, "nowhere", 0) // as it is in touch now
		wantFailure(t, hearer.echo(t, 3, nil), wire.Unreachable, "refused")
		for addr, want := range map[string]bool{"nowhere": false, string(peerOf(9)): false, string(peerOf(2)): true} {
			if _, believed := o.dialled.Load(addr); believed != want {
				t.Errorf("the address %s was believed: %t", addr, believed)
			}
		}
	})
}
