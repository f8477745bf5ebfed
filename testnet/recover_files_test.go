package testnet_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/node"
)

// checkpointed returns the holder of a mirror's bucket, which has filled its copy and so
// made a checkpoint.
func (s *scene) checkpointed() int {
	first, _ := s.mirror()
	s.stop(first)
	s.settle()
	s.restart(first)
	s.settle()
	return s.inBucket(0).holder
}

func TestFlippedByteInEachFileOfAStoppedNode(t *testing.T) {
	play(t, loneSpiller(), func(s *scene) {
		victim, flipped := s.checkpointed(), map[string]bool{}
		for {
			s.overwrite(s.keys()[0])
			s.stop(victim)
			// Logs get new names, so each kind of file has one turn.
			kind := func(name string) string {
				return strings.TrimRight(name, "0123456789abcdef") + strings.Repeat("-", strings.Count(name, "-"))
			}
			files := s.backUp(victim).files
			names := slices.DeleteFunc(s.Disk(victim).FileNames(), func(name string) bool { return flipped[kind(name)] || len(files[name]) == 0 })
			if len(names) == 0 {
				break
			}
			flipped[kind(names[0])] = true
			s.Disk(victim).FlipFile(names[0], uint(len(files[names[0]])/2))
			s.restart(victim)
			must(s.t, s.readAll(victim, node.Sure()))
			if s.verify(); s.status().Tolerance != 2 {
				s.t.Fatalf("after damage to %s: %+v", names[0], s.status())
			}
		}
		if !flipped["checkpoint"] || !flipped["map"] || !flipped["starts"] || len(flipped) < 8 {
			s.t.Errorf("only these were flipped: %v", flipped)
		}
	})
}

func TestFileAndItsTwinMendEachOther(t *testing.T) {
	play(t, loneSpiller(), func(s *scene) {
		victim := s.checkpointed()
		for _, suffix := range []string{"", ".twin", ""} {
			s.stop(victim)
			for _, name := range []string{"checkpoint", "map", "starts"} {
				if !s.Disk(victim).FlipFile(name+suffix, 9) {
					s.t.Fatalf("there is no %s%s", name, suffix)
				}
			}
			s.restart(victim)
		}
		if s.verify(); s.logged(victim, bucketDamaged) {
			s.t.Error("a bucket was given up")
		}
		s.stop(victim)
		s.Disk(victim).FlipFile("checkpoint", 9)
		s.Disk(victim).FlipFile("checkpoint.twin", 9)
		if err := s.Restart(s.ctx, victim); err == nil || !strings.Contains(err.Error(), "evict this node") {
			s.t.Errorf("with both damaged, the start gives %v", err)
		}
	})
}

func TestDamagedPagesOfADeletedBucketAreDeleted(t *testing.T) {
	play(t, loneSpiller(), func(s *scene) {
		holder, _ := s.mirror()
		s.flipAllPages(holder)
		must(s.t, s.readAll(s.caller))
		s.verify()
		s.stop(holder)
		s.backUp(holder) // which fails on a damaged page
	})
}

func TestRaftFilesOfAPastEraAreDeleted(t *testing.T) {
	play(t, stage{nodes: 3, buckets: 1}, func(s *scene) {
		s.fill(10, 100)
		s.kill(1, 2)
		s.recoverWithout(0, []int{1, 2})
		s.verify()
		s.stop(0)
		s.restart(0)
		s.verify()
		past := slices.DeleteFunc(s.Disk(0).FileNames(), func(name string) bool { return !strings.HasPrefix(name, "raft-00000000") })
		if !slices.Equal(past, []string{"raft-00000000.mute"}) {
			s.t.Errorf("of the past era there are %v", past)
		}
	})
}
