package p2pnet_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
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
