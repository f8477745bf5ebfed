package testnet_test

import (
	"slices"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

// A changed rank costs a read of each column, and a parity bucket has the changes
// of all columns. So a data bucket fetches 4% and a parity bucket three times that.
func TestRebootedNodesFetchUnderATenthOfTheirShares(t *testing.T) {
	const records, size = 16000, 100
	settings := node.GridConfig{BucketSize: 64 << 10, RebuildAfter: time.Hour}
	play(t, stage{settings: settings, nodes: 8, buckets: 1}, func(s *scene) {
		keys := s.fill(records, size)
		s.settle()
		var allFetched, allShares int64
		for _, returner := range s.storing() {
			before, share := s.entryOf(returner), s.selfOf(returner).StoredBytes
			s.stop(returner)
			for i := returner; i < records; i += 100 {
				must(s.t, s.write(s.caller, keys[i], s.uniformValue(size)))
			}
			s.restart(returner)
			s.settle()
			if after := s.entryOf(returner); !slices.Equal(after.Data, before.Data) || !slices.Equal(after.Parity, before.Parity) {
				s.t.Fatalf("%+v has come back as %+v", before, after)
			}
			fetched := s.selfOf(returner).RepairBytes
			s.t.Logf("with data %v and parity %v, it fetched %d of %d bytes: %.1f%%", before.Data, before.Parity, fetched, share, 100*float64(fetched)/float64(share))
			allFetched, allShares = allFetched+fetched, allShares+share
		}
		if s.t.Logf("in all, %.1f%%", 100*float64(allFetched)/float64(allShares)); allFetched == 0 || allFetched >= allShares/10 {
			s.t.Error("that should be above nothing, and below a tenth")
		}
		s.verify()
	})
}

func TestNodeRejoinsAfterEveryVoterHasChanged(t *testing.T) {
	play(t, stage{settings: node.GridConfig{Parity: 1}, nodes: 3, buckets: 2}, func(s *scene) {
		absent, first := s.leader(), s.voters()
		s.stop(absent)
		for range first {
			s.add(node.Config{})
		}
		stayers := except(first, absent)
		for _, i := range stayers {
			s.settle()
			s.stop(i)
		}
		s.settle()
		s.restart(stayers...)
		s.growTo(4)
		s.settle()
		if voters := s.voters(); len(except(voters, first...)) != len(first) {
			s.t.Fatalf("the voters %v have become %v", first, voters)
		}
		others := s.storing()
		s.stop(others...)
		for _, i := range append(s.Running(), append(others, absent)...) {
			s.SetClock(i, 3*day)
		}
		s.restart(others...)
		s.settle()
		s.restart(absent)
		for _, key := range s.keys() {
			must(s.t, s.read(absent, key, node.Sure()))
			must(s.t, s.write(absent, key, s.nextValue()))
		}
		s.verify()
	})
}

func TestGridThatStoppedNodeByNodeFillsFromItsFormerCopies(t *testing.T) {
	play(t, stage{settings: node.GridConfig{RebuildAfter: time.Hour}, nodes: 6, buckets: 4}, func(s *scene) {
		a, b, c := s.inBucket(1), s.inBucket(2), s.inBucket(3)
		s.stop(a.holder)
		s.overwrite(a.key) // Only the stand-in and the parity have this.
		// The evening is too short for any stand-in to fill.
		s.filter(func(m message) bool {
			if m.Kind == wire.KindRead {
				m.spoil()
			}
			return true
		})
		s.stop(b.holder, c.holder)
		if status := s.status(); status.State != "unavailable" {
			s.t.Fatalf("with three nodes away: %+v", status)
		}
		rest := s.storing()
		s.stop(rest...)
		s.Filter(nil)

		s.restart(append(rest, a.holder, b.holder)...)
		s.await("the grid is available", func() bool { return s.status().State != "unavailable" })
		must(s.t, s.readAll(s.caller, node.Sure()))
		for _, p := range []place{a, b, c} {
			s.overwrite(p.key)
		}
		s.restart(c.holder)
		s.verify()
	})
}
