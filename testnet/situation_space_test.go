package testnet_test

import (
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet/internal/sim"
)

// nearlyFull is the free space of a disk that still takes every write.
const nearlyFull = 200 << 20

func (s *scene) awaitShortage(short bool) {
	s.t.Helper()
	s.await("the warning about the disk comes or goes", func() bool { return s.warns("disk-short") == short })
}

func TestFillingDiskRefusesGrowthUntilThereIsRoom(t *testing.T) {
	const size = 100
	for name, c := range map[string]struct {
		nodes int
		free  int64
	}{
		"slowly, on a lone node":  {1, nearlyFull},
		"at once, on a lone node": {1, 0},
		"slowly, in a mirror":     {3, nearlyFull},
		"at once, in a mirror":    {3, 0},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, stage{nodes: c.nodes, buckets: 1}, func(s *scene) {
				keys, victim := s.fill(10, size), c.nodes-1
				s.Disk(victim).SetFree(c.free)
				must(s.t, s.write(s.caller, keys[0], s.uniformValue(size)))
				s.awaitShortage(true)
				s.mustFail(s.write(s.caller, s.nextKey(), s.uniformValue(size)), node.ErrFull, "the disk of "+s.Name(victim))
				s.deleteAll(keys[5:])
				s.verify()

				s.Disk(victim).SetFree(sim.Unlimited)
				s.awaitShortage(false)
				s.fill(10, size)
				all := s.storing()
				s.crash(true, all)
				s.restart(all...)
				s.verify()
			})
		})
	}
}

func TestBucketsMoveOffAFillingDiskAndStayOff(t *testing.T) {
	// With eight buckets on five nodes, balance alone would bring one back.
	play(t, stage{settings: node.GridConfig{GroupSize: 2}, nodes: 5, buckets: 4}, func(s *scene) {
		victim, stop := s.inBucket(0).holder, s.startSearches()
		holds := func() bool { n := s.entryOf(victim); return len(n.Data)+len(n.Parity) > 0 }
		s.Disk(victim).SetFree(0)
		s.await("its buckets have moved", func() bool { return !holds() })
		s.fill(3, 100)
		s.Disk(victim).SetFree(sim.Unlimited)
		s.awaitShortage(false)
		stop()
		if s.verify(); holds() {
			s.t.Error("buckets have come back at once")
		}
	})
}

// startSearches keeps searching all keys that exist now, until stop is called.
func (s *scene) startSearches() (stop func()) {
	keys, quit, done := s.keys(), make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		for turn := 0; s.ctx.Err() == nil; turn++ {
			select {
			case <-quit:
				return
			case <-time.After(trafficPause):
			}
			if err := s.read(s.caller, keys[turn%len(keys)]); err != nil && s.ctx.Err() == nil {
				s.t.Error(err)
			}
		}
	}()
	return func() { close(quit); <-done }
}

func TestNodeThatCannotWriteStandsAside(t *testing.T) {
	const longestStall = 10 * time.Second
	for name, pick := range map[string]func(*scene) int{
		"a holder":        func(s *scene) int { return s.offLeader().holder },
		"a parity holder": func(s *scene) int { return s.inBucket(0).parity[0] },
		"the leader":      (*scene).leader,
	} {
		t.Run(name, func(t *testing.T) {
			play(t, oneGroup(), func(s *scene) {
				victim, began := pick(s), time.Now()
				s.Disk(victim).SetFull(true)
				for _, keys := range s.keysByBucket() {
					s.deleteAll(keys[:1])
				}
				if stall := time.Since(began); stall > longestStall || s.isUp(victim) {
					s.t.Errorf("writes took %s, and the status is %+v", stall, s.status())
				}
				s.await("the others repair", func() bool { status := s.status(); return status.Settled && status.Tolerance == 2 })
				must(s.t, s.readAll(victim, node.Sure()))

				s.Disk(victim).SetFull(false)
				s.await("it is back", func() bool { return s.isUp(victim) })
				s.awaitShortage(false)
				s.fill(10, 100)
				s.verify()
				must(s.t, s.Node(victim).Err())
			})
		})
	}
}

func TestLoneNodeThatCannotWriteServesSearchesAndWaits(t *testing.T) {
	on := loneSpiller()
	on.waits = 5 * time.Minute // longer than a hung disk is borne
	play(t, on, func(s *scene) {
		keys := s.fill(mirrorRecords, mirrorValueBytes)
		s.settle()
		s.Disk(0).SetFull(true)
		s.awaitShortage(true)
		time.Sleep(on.waits)
		must(s.t, s.readAll(s.caller))
		deletion := begin(func() error { return s.write(s.caller, keys[0], "") })
		time.Sleep(3 * time.Second)
		s.mustWait(deletion, "a write to a full disk")

		s.Disk(0).SetFull(false)
		must(s.t, <-deletion)
		s.awaitShortage(false)
		s.fill(10, mirrorValueBytes)
		s.crash(true, []int{0})
		s.restart(0)
		s.verify()
	})
}

func TestStartOnAFullDiskSaysSo(t *testing.T) {
	play(t, stage{nodes: 1, buckets: 1}, func(s *scene) {
		s.fill(10, 100)
		s.Disk(0).SetFull(true)
		s.awaitShortage(true)
		s.kill(0)
		s.mustFail(s.Restart(s.ctx, 0), platform.ErrNoRoom, "the disk is full")
		s.Disk(0).SetFull(false)
		s.restart(0)
		s.verify()
	})
}

func TestStripedValuesAvoidAFullDisk(t *testing.T) {
	play(t, oneGroup(), func(s *scene) {
		spare := s.nodesWhere(func(n node.NodeStatus) bool { return n.Role == "candidate" && n.Name != s.Name(s.caller) })[0]
		s.Disk(spare).SetFull(true)
		s.putSecrets()
		if kept := s.segmentsOn(spare); len(kept) > 0 || s.Node(spare).Err() != nil {
			s.t.Errorf("the full node has %d segments, and the error %v", len(kept), s.Node(spare).Err())
		}
		s.Disk(spare).SetFull(false)
		s.awaitShortage(false)
		s.verifyStriped(2)
	})
}
