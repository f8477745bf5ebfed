package testnet_test

import (
	"slices"
	"sync/atomic"
	"testing"

	"github.com/lhgrid/lhgrid/internal/wire"
)

// finishing is the call for the parent's or the child's last step in a merge.
func finishing(name string, bucket int) step {
	return step{name, func(m, _ message) bool {
		finish, ok := bodyOf[wire.Finish](m)
		return ok && int(finish.Bucket) == bucket
	}}
}

func TestMergeSurvivesADeathAtEachStep(t *testing.T) {
	// The two are in different groups.
	const child, parent = 3, 1
	steps := append(givingSteps(),
		finishing("the order to widen", parent),
		answering("the parent's new level"),
		sending("the announcement", wire.KindAnnounce),
		finishing("the order to clear", child),
		answering("the cleared column"),
		sending("the column's removal", wire.KindSeal),
	)
	for _, role := range []string{"child", "parent", "leader"} {
		for at, step := range steps {
			t.Run(role+" at "+step.name, func(t *testing.T) {
				play(t, twoGroups(), func(s *scene) {
					victim := map[string]int{"child": s.inBucket(child).holder, "parent": s.inBucket(parent).holder, "leader": s.leader()}[role]
					struck := s.ambush(steps[:at+1], func([]message) []int { return []int{victim} })
					keys := s.keysByBucket()
					s.deleteAll(slices.Concat(keys[0], keys[2], keys[parent][3:], keys[child][3:]))
					stop := s.startTraffic()
					s.finishOff(struck)
					s.settle()
					stop()
					if s.verify(); s.status().File.Buckets > child {
						s.t.Fatalf("the merge has not ended: %+v", s.status())
					}
					s.restart(victim)
					s.verify()
				})
			})
		}
	}
}

// requireScan fails unless a scan yields what was acknowledged, once each.
func (s *scene) requireScan(through int) {
	s.t.Helper()
	want := s.expected()
	for r, err := range s.Client(through).Scan(s.ctx) {
		if must(s.t, err); string(r.Value) != want[r.Key] {
			s.t.Fatalf("a scan through %s yields %s twice, or as the wrong %.20q", s.Name(through), r.Key, r.Value)
		}
		delete(want, r.Key)
	}
	if len(want) > 0 {
		s.t.Fatalf("a scan through %s has missed %d records", s.Name(through), len(want))
	}
}

func TestPupilsAndScansStayRightThroughMerges(t *testing.T) {
	play(t, stage{nodes: 7, buckets: 1}, func(s *scene) {
		s.Net.SetGossip(false)
		pupils, sleeper := []int{s.addPupil(), s.addPupil()}, s.addPupil()
		keys := s.fill(300, 100)
		grown := s.settle().File.Buckets
		// From here on, only the tutors' own lists tell who the pupils are.
		unenrolled := func(m message) bool { return !slices.Contains(pupils, m.from) || !m.isRequest(wire.Enrol) }
		s.filter(unenrolled)
		must(s.t, s.readAll(sleeper))
		must(s.t, s.Freeze(sleeper))
		s.deleteAll(keys[12:])
		sizes := map[int]bool{}
		for turn := 0; !sizes[1] && !sizes[2] && s.ctx.Err() == nil; turn++ {
			pupil := pupils[turn%len(pupils)]
			s.requireScan(pupil)
			must(s.t, s.readAll(pupil))
			sizes[s.status().File.Buckets] = true
		}
		if len(sizes) < 5 {
			s.t.Fatalf("on the way down from %d buckets, the scans saw only the sizes %v", grown, sizes)
		}
		s.settle()
		must(s.t, s.Thaw(sleeper))
		s.requireScan(sleeper)
		s.verify()

		// The parents have taken the pupils over, so each hears of the next splits unasked.
		var pushes [2]atomic.Int64
		s.filter(func(m message) bool {
			if at := slices.Index(pupils, m.to); at >= 0 && m.Kind == wire.KindPush {
				pushes[at].Add(1)
			}
			return unenrolled(m)
		})
		s.fill(100, 100)
		s.verify()
		for at, pupil := range pupils {
			if self := s.selfOf(pupil); pushes[at].Load() == 0 || self.MaxScanRounds > 2 {
				s.t.Errorf("after %d pushes: %+v", pushes[at].Load(), self)
			}
		}
		s.requireNoSecondForward()
	})
}
