package testnet_test

import (
	"slices"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node"
)

// breakGroup kills three of the four members of the second of twoGroups. It
// returns them, a key of the column that they took along, and one of the live column.
func (s *scene) breakGroup() (absent []int, lost, live place) {
	s.t.Helper()
	lost, live = s.inBucket(2), s.inBucket(3)
	absent = append(slices.Clone(lost.parity), lost.holder)
	s.kill(absent...)
	return absent, lost, live
}

func TestMoreThanKAwayStopsOnlyThatGroupUntilTheyReturn(t *testing.T) {
	play(t, twoGroups(), func(s *scene) {
		whole := []place{s.inBucket(0), s.inBucket(1)}
		absent, lost, live := s.breakGroup()
		for _, p := range whole {
			s.overwrite(p.key)
			must(s.t, s.read(s.caller, p.key, node.Sure()))
		}
		s.mustFail(s.read(s.caller, lost.key), node.ErrUnavailable, s.Name(lost.holder))
		for _, p := range []place{lost, live} {
			s.mustFail(s.read(s.caller, p.key, node.Sure()), node.ErrUnavailable, s.Name(lost.holder))
			s.mustFail(s.write(s.caller, p.key, s.nextValue()), node.ErrUnavailable, s.Name(lost.holder))
		}
		if failures := s.selfOf(s.caller).Failures; failures < 3 {
			s.t.Errorf("the caller counts %d failures", failures)
		}
		must(s.t, s.read(s.caller, live.key))
		if status := s.status(); status.State != "unavailable" {
			s.t.Errorf("the status is %+v", status)
		}
		s.restart(absent...)
		s.verify() // The refused writes have changed nothing.
		s.overwrite(lost.key)
		s.overwrite(live.key)
		s.verify()
	})
}

func TestEvictedNodeIsRebuiltAtOnceAndStaysOut(t *testing.T) {
	for name, dead := range map[string]bool{"dead": true, "alive": false} {
		t.Run(name, func(t *testing.T) {
			on := oneGroup()
			on.settings.RebuildAfter = time.Hour
			play(t, on, func(s *scene) {
				p := s.offLeader()
				if dead {
					s.kill(p.holder)
					s.overwrite(p.key)
					time.Sleep(3 * time.Second)
					if status := s.status(); status.Tolerance != 1 {
						s.t.Fatalf("the grid is not waiting for the absent node: %+v", status)
					}
				}
				must(s.t, s.Client(s.caller).Evict(s.ctx, s.Name(p.holder)))
				if dead {
					s.restart(p.holder)
				}
				s.awaitEnd(p.holder, node.ErrEvicted)
				if s.verify(); s.isMember(p.holder) || s.status().Tolerance != 2 {
					s.t.Errorf("after the eviction: %+v", s.status())
				}
			})
		})
	}
}

func TestEvictionThatWouldLoseDataIsRefused(t *testing.T) {
	play(t, twoGroups(), func(s *scene) {
		absent, _, _ := s.breakGroup()
		evict := func(i int) error { return s.Client(s.caller).Evict(s.ctx, s.Name(i)) }
		must(s.t, evict(absent[0]))
		must(s.t, evict(absent[1]))
		s.mustFail(evict(absent[2]), node.ErrRefused, "data would be lost")
		s.restart(absent[2])
		s.verify()
	})
}

// votersOutside returns a majority of the voters, of which none keeps any of the places.
func (s *scene) votersOutside(places ...place) []int {
	s.t.Helper()
	voters := s.voters()
	outside := voters
	for _, p := range places {
		outside = except(except(outside, p.holder), p.parity...)
	}
	if len(outside) <= len(voters)/2 {
		s.t.Fatalf("of the voters %v, only %v keep none of %v", voters, outside, places)
	}
	return outside[:len(voters)/2+1]
}

func TestWholeGroupGoesOnWithoutTheCoordinator(t *testing.T) {
	play(t, twoGroups(), func(s *scene) {
		whole := []place{s.inBucket(2), s.inBucket(3)}
		absent := s.votersOutside(whole...)
		s.kill(absent...)
		invite := begin(func() error { _, err := s.Client(s.caller).Invite(s.ctx, time.Hour); return err })
		for ; len(invite) == 0; time.Sleep(roundTime) {
			for _, p := range whole {
				s.overwrite(p.key)
				must(s.t, s.read(s.caller, p.key, node.Sure()))
			}
		}
		s.mustFail(<-invite, node.ErrUnavailable, "voters")
		s.restart(absent...)
		s.verify()
	})
}

func TestAbsentVotersAreReplaced(t *testing.T) {
	play(t, stage{nodes: 8, buckets: 2}, func(s *scene) {
		// One by one a majority of the first voters dies, the leader first.
		leader, first := s.leader(), s.voters()
		for _, victim := range append([]int{leader}, except(first, leader)[:len(first)/2]...) {
			s.kill(victim)
			s.settle()
			if voters := s.voters(); len(voters) != len(first) || slices.Contains(voters, victim) {
				s.t.Fatalf("after the death of %s, the voters are %v", s.Name(victim), voters)
			}
		}
		s.growTo(3) // That takes the coordinator.
		s.verify()
	})
}
