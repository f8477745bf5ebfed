package testnet_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node"
)

func TestGridGrowsToTwelveNodesAndShrinksToOneUnderLoad(t *testing.T) {
	const most, k = 12, 2
	play(t, stage{settings: node.GridConfig{BucketSize: 16 << 10}, nodes: 1, buckets: 1}, func(s *scene) {
		s.fill(40, 100)
		stop := s.startTraffic()
		s.fill(1200, 4000)
		settled := func() {
			nodes := len(s.storing())
			if status := s.settle(); status.Tolerance != min(k, nodes-1) {
				s.t.Fatalf("%d nodes have settled as %+v", nodes, status)
			}
		}
		for settled(); len(s.storing()) < most; settled() {
			s.add(node.Config{})
		}
		var stored []int64
		for _, i := range s.storing() {
			stored = append(stored, s.selfOf(i).StoredBytes)
		}
		status := s.status()
		ratio := float64(slices.Max(stored)) * most / float64(status.StoredBytes)
		if s.t.Logf("%d buckets; the fullest node stores %.2f times the mean", status.File.Buckets, ratio); ratio > 1.5 {
			s.t.Errorf("the nodes store %v", stored)
		}
		// The oldest leaves first, so the lead moves too.
		for ; len(s.storing()) > 1; settled() {
			leaver := s.storing()[0]
			must(s.t, s.Client(leaver).Leave(s.ctx, node.Force()))
			s.awaitEnd(leaver, node.ErrLeft)
		}
		stop()
		if s.verify(); s.status().File.Buckets != 1 {
			s.t.Errorf("one node is left with %+v", s.status().File)
		}
	})
}

func (s *scene) holdersOfParity(name string) []int {
	return s.nodesWhere(func(n node.NodeStatus) bool { return slices.Contains(n.Parity, name) })
}

func TestParityRisesAndFallsWithTheFileAndLeavesOlderBucketsAlone(t *testing.T) {
	// One parity bucket is reliable enough for five data buckets, but not for six.
	settings := node.GridConfig{Parity: 1, Reliability: 0.9955, NodeDowntime: 0.02}
	play(t, stage{settings: settings, nodes: 11, buckets: 5}, func(s *scene) {
		older := s.holdersOfParity("0.0")
		fetched := s.selfOf(older[0]).RepairBytes
		requireParity := func(k int) {
			s.t.Helper()
			s.verify()
			if status := s.status(); status.File.Parity != k || status.Tolerance != k || len(s.holdersOfParity("0.1")) != k-1 {
				s.t.Fatalf("k should be %d: %+v", k, status)
			}
			if now := s.selfOf(older[0]).RepairBytes; now != fetched || !slices.Equal(s.holdersOfParity("0.0"), older) {
				s.t.Fatalf("the older parity holder has fetched %d bytes, and has %v", now-fetched, s.entryOf(older[0]).Parity)
			}
		}
		requireParity(1)
		stop := s.startTraffic()
		s.growTo(6)
		s.settle()
		stop()
		if requireParity(2); s.selfOf(s.holdersOfParity("0.1")[0]).RepairBytes == 0 {
			s.t.Error("the new parity bucket has fetched nothing")
		}
		s.deleteAll(s.keys()[3:])
		requireParity(1)
	})
}

func TestOneParityBucketCoversEachMemberInTurn(t *testing.T) {
	play(t, stage{settings: node.GridConfig{Parity: 1, NodeDowntime: 0.001}, nodes: 6, buckets: 4}, func(s *scene) {
		for bucket := range 4 {
			p := s.inBucket(bucket)
			if status := s.status(); len(p.parity) != 1 || status.Tolerance != 1 {
				s.t.Fatalf("bucket %d has the parity holders %v in %+v", bucket, p.parity, status)
			}
			s.kill(p.holder)
			must(s.t, s.readAll(s.caller, node.Sure()))
			s.verify()
			s.restart(p.holder)
			s.settle()
		}
	})
}

// A lone voter's map still names it as the leader, and it must not pass the request
// on to itself without end.
func TestJoinThroughADeposedLeaderEndsAndLeavesItAnswering(t *testing.T) {
	play(t, stage{nodes: 3, buckets: 1}, func(s *scene) {
		leader := s.leader()
		others := except(s.storing(), leader)
		invite, err := s.Client(leader).Invite(s.ctx, time.Hour)
		must(s.t, err)
		s.kill(s.storing()...)
		s.restart(leader)
		join := begin(func() error { _, err := s.Add(s.ctx, node.Config{Invite: invite}); return err })
		for ; len(join) == 0; time.Sleep(time.Second) {
			if state := s.entryOf(leader).State; state != "up" {
				s.t.Fatalf("during the join, the node seems %s", state)
			}
		}
		if err := <-join; !errors.Is(err, node.ErrUnavailable) {
			s.t.Fatalf("the join ended with %v", err)
		}
		s.restart(others...)
		s.add(node.Config{Invite: invite})
		s.verify()
	})
}
