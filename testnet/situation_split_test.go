package testnet_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

func TestKeysOverwrittenThroughSplitsAreRebuiltToTheirLatestValues(t *testing.T) {
	play(t, stage{nodes: 7, buckets: 2}, func(s *scene) {
		before, stop := s.expected(), s.startTraffic()
		s.growTo(8)
		stop()
		// The victim's bucket was made by a split, and has a key that was overwritten.
		now := s.expected()
		p := s.find(func(p place) bool { return p.bucket >= 2 && before[p.key] != "" && before[p.key] != now[p.key] })
		s.kill(p.holder)
		must(s.t, s.readAll(s.caller, node.Sure()))
		s.verify()
	})
}

// seating is the call that gives a group a new copy of a data bucket.
func seating(name string) step {
	return step{name, func(m, _ message) bool {
		cut, ok := bodyOf[wire.Cut](m)
		return ok && cut.Joins && !cut.Seat.Position.IsParity()
	}}
}

// dieAtEachStep plays a script for each step and each of three victims. Step
// seated is the one that names the target, which has no part before it.
func dieAtEachStep(t *testing.T, on stage, steps []step, seated int, script func(s *scene, source place, struck chan []int)) {
	for _, role := range []string{"source", "target", "leader"} {
		for at, step := range steps {
			if role == "target" && at < seated {
				continue
			}
			t.Run(role+" at "+step.name, func(t *testing.T) {
				play(t, on, func(s *scene) {
					source, leader := s.inBucket(s.status().File.SplitPointer), s.leader()
					script(s, source, s.ambush(steps[:at+1], func(seen []message) []int {
						switch role {
						case "source":
							return []int{source.holder}
						case "target":
							return []int{seen[seated].to}
						}
						return []int{leader}
					}))
				})
			})
		}
	}
}

// givingSteps take a split or merge to its commit point.
func givingSteps() []step {
	adopting := func(m message) wire.Adopt { adopt, _ := bodyOf[wire.Adopt](m); return adopt }
	return []step{
		sending("the order to give", wire.KindGive),
		{"the first records", func(m, _ message) bool { return adopting(m).First }},
		{"the last records", func(m, _ message) bool { return adopting(m).Last }},
		answering("their receipt"),
		{"the commit", func(m, receipt message) bool { return m.from == receipt.to && m.carriesChanges() }},
		answering("the commit's receipt"),
	}
}

func TestSplitSurvivesADeathAtEachStep(t *testing.T) {
	steps := slices.Concat([]step{
		sending("the seal", wire.KindSeal),
		seating("the target's seating"),
	}, givingSteps(), []step{
		sending("the announcement", wire.KindAnnounce),
		sending("the push", wire.KindPush),
	})
	// Bucket 1 splits into bucket 3, which is in another group.
	on := stage{settings: node.GridConfig{GroupSize: 2}, nodes: 8, buckets: 3}
	dieAtEachStep(t, on, steps, 1, func(s *scene, _ place, struck chan []int) {
		stop := s.startTraffic()
		s.growTo(4)
		victims := s.finishOff(struck)
		stop()
		s.verify()
		s.restart(victims...)
		s.verify()
	})
}

func TestSplitSurvivesARebootAtEachStep(t *testing.T) {
	steps := append([]step{seating("the target's seating")}, givingSteps()...)
	on := stage{settings: node.GridConfig{GroupSize: 2, RebuildAfter: time.Hour}, nodes: 8, buckets: 3}
	dieAtEachStep(t, on, steps, 0, func(s *scene, _ place, struck chan []int) {
		for len(struck) == 0 {
			s.overwrite(s.nextKey())
		}
		s.restart(s.finishOff(struck)...)
		s.growTo(4)
		s.verify()
	})
}

// keyBoundFor returns a new key that a bucket will own in a file of some size.
func (s *scene) keyBoundFor(bucket lh.BucketID, file lh.File) string {
	for {
		if key := s.nextKey(); file.Address(slot.HashOf(s.HashSeed(), []byte(slot.UserKey(key)))) == bucket {
			return key
		}
	}
}

func TestSplitOfTheLargestRecordsOverASlowLinkRaisesNoSuspicion(t *testing.T) {
	// One record takes four seconds, and a silent node is suspected in under two.
	const largestRecord = 1 << 20 // a larger value is cut into chunks
	const bytesPerSecond = largestRecord / 4
	// The last record overflows the bucket, and half of them move, so it splits once.
	// In so wide a group the target is on another node.
	const records = 6
	settings := node.GridConfig{GroupSize: 8, BucketSize: records*largestRecord - 1}
	play(t, stage{settings: settings, nodes: 10, buckets: 1}, func(s *scene) {
		moved := s.count(func(m message) bool {
			if m.Kind != wire.KindAdopt || len(m.Body) < largestRecord {
				return false
			}
			s.Net.SetBandwidth(bytesPerSecond)
			return true
		})
		began := time.Now()
		for i := range records {
			must(s.t, s.write(s.caller, s.keyBoundFor(lh.BucketID(i%2), 2), strings.Repeat(fmt.Sprint(i), largestRecord)))
		}
		if s.settle(); moved.Load() == 0 || time.Since(began) < largestRecord/bytesPerSecond*time.Second {
			s.t.Fatal("no record has moved slowly")
		}
		for _, i := range s.Running() {
			if self := s.statusOf(i).Self; self.Suspicions > 0 {
				s.t.Errorf("%s raised %d suspicions", self.Name, self.Suspicions)
			}
		}
		s.Net.SetBandwidth(0)
		s.verify()
	})
}
