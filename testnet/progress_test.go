package testnet_test

import (
	"context"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/node"
)

func TestStatusFollowsARebuild(t *testing.T) {
	const rate, wait = 512 << 10, 20 * time.Second
	// The buckets cannot split further, and grow until a rebuild takes many slices.
	on := stage{settings: node.GridConfig{BucketsPerNode: 1, RebuildAfter: wait}, nodes: 6, buckets: 4, each: node.Config{RebuildRate: rate}}
	play(t, on, func(s *scene) {
		s.fill(2500, 4000)
		s.add(on.each)
		before := s.settle()
		lost := before.Groups[0].Data[1]
		victim := slices.IndexFunc(before.Nodes, func(n node.NodeStatus) bool { return n.Name == lost.Holder })
		if n := before.Nodes[victim]; len(before.Moves) > 0 || lost.State != "whole" || n.StoredBytes < lost.StoredBytes || n.MemoryBytes == 0 {
			s.t.Fatalf("settled with the moves %+v, and %+v on %+v", before.Moves, lost, n)
		}

		must(s.t, s.Kill(victim))
		var move node.Move
		var bucket node.BucketStatus
		moving := func() bool {
			status := s.status()
			i := slices.IndexFunc(status.Moves, func(m node.Move) bool { return m.Kind == "rebuild" && m.Bucket == lost.Bucket })
			if bucket = status.Groups[0].Data[1]; i >= 0 {
				move = status.Moves[i]
			}
			return i >= 0
		}
		s.await("a stand-in waits", func() bool { return moving() && move.Waiting })
		if move.From != lost.Holder || move.To != bucket.Holder || bucket.State != "filling" {
			s.t.Fatalf("%+v became %+v, with the move %+v", lost, bucket, move)
		}

		s.await("it rebuilds", func() bool { return moving() && !move.Waiting })
		midway := 0
		for ; moving(); time.Sleep(200 * time.Millisecond) {
			truth := float64(bucket.StoredBytes) / float64(lost.StoredBytes)
			if math.Abs(move.Progress-truth) > 0.2 {
				s.t.Errorf("the progress is %.2f, with %.2f of the bucket rebuilt", move.Progress, truth)
			}
			if truth > 0.3 && truth < 0.7 {
				midway++
			}
		}
		if midway == 0 || bucket.State != "whole" {
			s.t.Errorf("the rebuild was seen midway %d times, and left %+v", midway, bucket)
		}
	})
}

func TestStatusNamesSplitsMovesAndMerges(t *testing.T) {
	play(t, stage{nodes: 4, buckets: 1}, func(s *scene) {
		seen, watching := map[string]bool{}, task.NewGroup()
		watching.Go(func(ctx context.Context) {
			for task.Sleep(ctx, time.Millisecond) {
				status, _ := s.Client(s.caller).Status(ctx) // It fails only as the watch ends.
				for _, m := range status.Moves {
					if m.Kind == "move" {
						seen["move from "+m.From] = true
					} else {
						seen[m.Kind+" "+m.Bucket+" into "+m.Into] = true
					}
				}
			}
		})
		defer watching.Stop()
		s.growExactlyTo(2)
		leaver := s.settle().Groups[0].Data[0].Holder
		must(s.t, s.Client(slices.IndexFunc(s.status().Nodes, func(n node.NodeStatus) bool { return n.Name == leaver })).Leave(s.ctx))
		watching.Stop()
		for _, want := range []string{"split 0 into 1", "merge 1 into 0", "move from " + leaver} {
			if !seen[want] {
				s.t.Errorf("the status never had %q, only %v", want, seen)
			}
		}
	})
}
