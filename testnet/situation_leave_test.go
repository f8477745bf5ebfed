package testnet_test

import (
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

func (s *scene) beginLeave(i int) pending {
	c := s.Client(i)
	return begin(func() error { return c.Leave(s.ctx) })
}

func TestHandOverSurvivesADeathAtEachStep(t *testing.T) {
	steps := []step{
		sending("the seal", wire.KindSeal),
		seating("the successor's seating"),
		sending("the listing", wire.KindList),
		sending("the copying", wire.KindRead),
		sending("the report of a full copy", wire.KindFilled),
		sending("the seal of the swap", wire.KindSeal),
		{"the departure", func(m, _ message) bool { leave, _ := bodyOf[wire.Leave](m); return leave.Depart }},
	}
	dieAtEachStep(t, stage{nodes: 8, buckets: 3}, steps, 1, func(s *scene, source place, struck chan []int) {
		stop, leave := s.startTraffic(), s.beginLeave(source.holder)
		victims := s.finishOff(struck)
		if err := <-leave; slices.Contains(victims, source.holder) {
			s.restart(source.holder) // It goes on leaving by itself.
		} else {
			must(s.t, err)
		}
		s.awaitEnd(source.holder, node.ErrLeft)
		stop()
		if s.verify(); s.isMember(source.holder) {
			s.t.Fatal("the node that left is still a member")
		}
		s.restart(except(victims, source.holder)...)
		s.verify()
	})
}

func TestLeaveUnderWritesAndDeletesKeepsTheTolerance(t *testing.T) {
	play(t, oneGroup(), func(s *scene) {
		p, stop := s.offLeader(), s.startTrafficDeletingEvery(2)
		// A slow network stretches each hand-over across many writes.
		s.Net.SetDelay(10*time.Millisecond, 20*time.Millisecond)
		var deletes atomic.Int64
		for _, leaver := range []int{p.holder, p.parity[0]} {
			writes := s.count(func(m message) bool {
				if m.isRequest(wire.Delete) {
					deletes.Add(1)
				}
				return m.isRequest(wire.Put) || m.isRequest(wire.Delete)
			})
			leave := s.beginLeave(leaver)
			for len(leave) == 0 {
				if status := s.status(); status.Tolerance < 2 {
					s.t.Fatalf("while %s left: %+v", s.Name(leaver), status)
				}
			}
			if must(s.t, <-leave); writes.Load() < 2 {
				s.t.Fatalf("only %d writes met the leave", writes.Load())
			}
			s.awaitEnd(leaver, node.ErrLeft)
		}
		if stop(); deletes.Load() == 0 {
			s.t.Fatal("no delete met a leave")
		}
		s.verify()
	})
}

func TestLeaveThatWouldLowerTheToleranceSaysSo(t *testing.T) {
	play(t, stage{nodes: 3, buckets: 1}, func(s *scene) {
		s.mustFail(<-s.beginLeave(0), node.ErrRefused, "tolerance")
		if status := s.settle(); status.Tolerance != 2 {
			s.t.Errorf("after the refusal: %+v", status)
		}
	})
}

// mustFail requires an error of some kind, which names its cause.
func (s *scene) mustFail(err, kind error, cause string) {
	s.t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), cause) {
		s.t.Fatalf("the error should be %q and mention %q, but is: %v", kind, cause, err)
	}
}

func TestStuckLeaveNamesTheObstacleAndEndsWithIt(t *testing.T) {
	for obstacle, choose := range map[string]func(s *scene, leaver place) []int{
		"group 1": func(s *scene, leaver place) []int { return append(leaver.parity, s.inBucket(2).holder) },
		"voters":  func(s *scene, leaver place) []int { return s.votersOutside(leaver, s.inBucket(2)) },
	} {
		t.Run(obstacle, func(t *testing.T) {
			play(t, twoGroups(), func(s *scene) {
				p := s.inBucket(3)
				absent := choose(s, p)
				struck := s.ambush([]step{sending("the seal", wire.KindSeal)}, func([]message) []int { return absent })
				leave := s.beginLeave(p.holder)
				s.finishOff(struck)
				s.mustFail(<-leave, node.ErrUnavailable, obstacle)
				s.restart(absent...)
				s.awaitEnd(p.holder, node.ErrLeft)
				s.verify()
			})
		})
	}
}
