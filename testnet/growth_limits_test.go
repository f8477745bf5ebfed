package testnet_test

import (
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node"
)

func TestNewcomerIsGivenNoMoreThanItsDiskAllows(t *testing.T) {
	const disk = 300 << 10
	// The file has done splitting before the newcomers arrive. A bucket that splits
	// keeps its size until it has repacked, while the planner counts it as halved.
	play(t, stage{settings: node.GridConfig{BucketSize: 184 << 10}, nodes: 6, buckets: 1}, func(s *scene) {
		s.fill(800, 4000)
		s.settle()
		small, peak := s.add(node.Config{Disk: disk}), int64(0)
		for end := time.Now().Add(5 * time.Second); time.Now().Before(end); time.Sleep(200 * time.Millisecond) {
			peak = max(peak, s.selfOf(small).StoredBytes)
		}
		large := s.add(node.Config{})
		s.verify()
		if stored, unlimited := s.selfOf(small).StoredBytes, s.selfOf(large).StoredBytes; stored == 0 || max(peak, stored) > disk || unlimited <= disk {
			s.t.Errorf("with room for %d bytes it stores %d, and at most %d; a node without a limit stores %d", disk, stored, peak, unlimited)
		}
		s.fill(20, 4000)
	})
}

func TestFullNodeRefusesGrowthButServesReadsAndDeletes(t *testing.T) {
	const disk, size = 256 << 10, 4000
	play(t, stage{nodes: 2, buckets: 1}, func(s *scene) {
		small := s.add(node.Config{Disk: disk})
		s.settle()
		keys := s.fill(disk/size, size)
		s.await("the status warns", func() bool { return s.warns("disk-full") })
		s.mustFail(s.write(s.caller, s.nextKey(), s.uniformValue(size)), node.ErrFull, s.Name(small))
		must(s.t, s.write(s.caller, keys[0], s.uniformValue(size))) // That takes no more room.
		s.verify()

		s.deleteAll(keys[len(keys)/2:])
		s.await("the warning ends", func() bool { return !s.warns("disk-full") })
		s.fill(1, size)
		s.verify()
	})
}

func TestRebuildKeepsToItsRate(t *testing.T) {
	const rate = 256 << 10
	play(t, stage{nodes: 1, buckets: 1}, func(s *scene) {
		s.fill(10, 100)
		stop := s.startTraffic()
		s.fill(500, 4000)
		began := time.Now()
		slow := s.add(node.Config{RebuildRate: rate})
		s.settle()
		took, fetched := time.Since(began), s.selfOf(slow).RepairBytes
		stop()
		if actual := float64(fetched) / took.Seconds(); fetched < 500*4000 || actual > rate || actual < 0.8*rate {
			s.t.Errorf("%d bytes took %s, at a rate of %d a second", fetched, took, rate)
		}
		s.verify()
	})
}

func TestRebuildWaitsForAnAbsentNodeAsLongAsItShould(t *testing.T) {
	const wait = 20 * time.Second
	on := oneGroup()
	on.settings.RebuildAfter = wait
	play(t, on, func(s *scene) {
		victim := s.offLeader().holder
		s.kill(victim)
		time.Sleep(wait / 4)
		began, fetched := time.Now().Add(-wait/4), s.repairBytes()
		time.Sleep(wait*3/4 - time.Second)
		if status := s.status(); status.Tolerance != 1 || s.repairBytes() != fetched || !s.warns("rebuild-waits") {
			s.t.Fatalf("%d bytes were fetched too soon, and the status is %+v", s.repairBytes()-fetched, status)
		}
		if status := s.settle(); status.Tolerance != 2 || s.repairBytes() == fetched || time.Since(began) > wait+3*time.Second {
			s.t.Fatalf("after %s the status is %+v", time.Since(began), status)
		}
		s.verify()
	})
}
