package testnet_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/node"
)

func TestNodeOfANewerVersionCannotJoinAndIsToldWhy(t *testing.T) {
	play(t, stage{nodes: 3, buckets: 1}, func(s *scene) {
		s.overwrite(s.nextKey())
		members := len(s.Running())
		s.SetWireVersion(members, 2)
		_, err := s.Add(s.ctx, node.Config{})
		if wantKind(s.t, err, node.ErrRefused); !strings.Contains(err.Error(), "wire version 1 and this node version 2") {
			s.t.Errorf("the refusal is: %v", err)
		}
		if s.verify(); len(s.status().Nodes) != members {
			s.t.Errorf("the nodes are %+v", s.status().Nodes)
		}
	})
}

func TestNodeThatComesBackInANewerVersionIsNamedOnBothSides(t *testing.T) {
	play(t, oneGroup(), func(s *scene) {
		warns := func(i int, text string) bool {
			return slices.ContainsFunc(s.statusOf(i).Warnings, func(w node.Warning) bool {
				return w.Code == "other-version" && strings.Contains(w.Text, text)
			})
		}
		p := s.offLeader()
		s.stop(p.holder)
		s.SetWireVersion(p.holder, 2)
		s.restart(p.holder)
		s.await("the newer node names the cause", func() bool { return warns(p.holder, "(wire version 1, not 2)") })
		named := s.Name(p.holder) + " (wire version 2, not 1)"
		s.await("the leader names the cause", func() bool { return warns(s.leader(), named) })
		if s.overwrite(p.key); s.isUp(p.holder) || !strings.Contains(s.Log(), "a node runs another version") {
			s.t.Error("the newer node counts as up, or no log tells of it")
		}

		s.kill(p.holder)
		s.SetWireVersion(p.holder, 1)
		s.restart(p.holder)
		s.await("it is back", func() bool { return s.isUp(p.holder) })
		if s.verify(); warns(s.leader(), named) {
			s.t.Error("the warning outlasts its cause")
		}
	})
}

// Most of an office has upgraded, and someone runs recover on a node that has not.
func TestRecoverGivesUpNoNodeThatOnlySpeaksAnotherVersion(t *testing.T) {
	play(t, stage{nodes: 3, buckets: 1}, func(s *scene) {
		s.overwrite(s.nextKey())
		const behind = 0
		upgraded := except(s.storing(), behind)
		s.stop(upgraded...)
		for _, i := range upgraded {
			s.SetWireVersion(i, 2)
		}
		s.restart(upgraded...)
		_, err := s.Client(behind).Recover(s.ctx, node.Force())
		s.mustFail(err, node.ErrRefused, "wire version 2")

		s.kill(upgraded...)
		recovery, err := s.Client(behind).Recover(s.ctx, node.Force())
		if must(s.t, err); !recovery.Done || len(recovery.Evicted) != len(upgraded) {
			s.t.Fatalf("once they have stopped: %+v", recovery)
		}
		s.verify()
	})
}
