package testnet_test

import (
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

func (s *scene) requireNoSecondForward() {
	s.t.Helper()
	for _, i := range s.Running() {
		if self := s.statusOf(i).Self; self.MaxForwards > 1 {
			s.t.Errorf("%s saw a request forwarded %d times", self.Name, self.MaxForwards)
		}
	}
}

func TestPupilThatSleptThroughEightfoldGrowthGetsRightAnswers(t *testing.T) {
	play(t, stage{settings: node.GridConfig{BucketSize: 1 << 10}, nodes: 6, buckets: 2}, func(s *scene) {
		s.Net.SetGossip(false)
		pupil := s.addPupil()
		image := s.statusOf(pupil).Self.Image
		must(s.t, s.Freeze(pupil))
		s.growTo(8 * image)
		s.settle()
		// The pupil hears no news before a search has gone by its old image.
		var forwarded atomic.Bool
		s.filter(func(m message) bool {
			if r, _ := bodyOf[wire.Request](m); r.Op == wire.Get && r.Forwards > 0 {
				forwarded.Store(true)
			}
			if !forwarded.Load() {
				keepInTheDark(pupil, m)
			}
			return true
		})
		must(s.t, s.Thaw(pupil))
		if must(s.t, s.readAll(pupil, node.Sure())); !forwarded.Load() {
			s.t.Fatal("no search was forwarded")
		}
		for _, key := range s.keys()[:20] {
			must(s.t, s.write(pupil, key, s.nextValue()))
		}
		s.verify()
		s.requireNoSecondForward()
	})
}

func TestPupilsComeBackWithTheirRecoveredTutor(t *testing.T) {
	play(t, stage{nodes: 7, buckets: 2}, func(s *scene) {
		s.Net.SetGossip(false)
		pupil := s.addPupil()
		status := s.settle()
		tutor := *status.Nodes[slices.IndexFunc(status.Nodes, func(n node.NodeStatus) bool { return n.Name == s.Name(pupil) })].Tutor
		var pushes atomic.Int64
		// The pupil cannot enrol again, so only the rebuilt header knows of it.
		s.filter(func(m message) bool {
			if m.to == pupil && m.Kind == wire.KindPush {
				pushes.Add(1)
			}
			return m.from != pupil || !m.isRequest(wire.Enrol)
		})
		s.kill(s.inBucket(tutor).holder)
		s.settle()
		pushes.Store(0)
		s.growTo(2 * status.File.Buckets) // Every bucket splits.
		if s.verify(); pushes.Load() == 0 {
			s.t.Fatal("the recovered tutor pushed nothing to its pupil")
		}
	})
}

// A pupil that knows of two buckets sends a key of bucket 7 to bucket 1. If that has
// missed the split of bucket 3, it forwards the request there, which is one step
// short. A pupil that gets its pushes knows of bucket 3 itself.
func TestOnlyPushesSpareAStalePupilItsRetries(t *testing.T) {
	for name, pushed := range map[string]bool{"with pushes": true, "without": false} {
		t.Run(name, func(t *testing.T) {
			// With a node for each bucket, none hears news by way of another bucket.
			play(t, stage{nodes: 12, buckets: 2}, func(s *scene) {
				s.Net.SetGossip(false)
				pupil, forwarder := s.addPupil(), s.inBucket(1).holder
				s.settle()
				var lastSplit, searching bool
				sent := s.count(func(m message) bool {
					give, _ := bodyOf[wire.Give](m)
					search := m.from == pupil && m.isRequest(wire.Get)
					lastSplit, searching = lastSplit || give.To == 7, searching || search
					stale := m.informs(pupil) && !searching || m.informs(forwarder) && lastSplit
					if stale && (m.Kind != wire.KindPush || !pushed) {
						m.spoil()
					}
					return search
				})
				s.growTo(8)
				time.Sleep(roundTime) // The last split is announced.
				must(s.t, s.readAll(pupil))
				retries := sent.Load() - int64(len(s.keys()))
				if s.Filter(nil); (retries == 0) != pushed {
					s.t.Errorf("%d searches took %d retries", len(s.keys()), retries)
				}
				s.requireNoSecondForward()
			})
		})
	}
}
