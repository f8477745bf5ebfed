package testnet_test

import (
	"errors"
	"slices"
	"testing/synctest"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet/internal/chaos"
)

// This file tells a scene who holds what, and makes nodes fail.

// place is a key, and the nodes that keep it.
type place struct {
	key    string
	bucket int
	holder int
	parity []int
}

func (s *scene) status() node.Status { s.t.Helper(); return s.statusOf(s.caller) }

func (s *scene) statusOf(i int) node.Status {
	s.t.Helper()
	status, err := s.Client(i).Status(s.ctx)
	must(s.t, err)
	return status
}

// numberOf undoes a grid's Name.
func numberOf(g chaos.Grid, name string) (i int) {
	for g.Name(i) != name {
		i++
	}
	return i
}

// nodesWhere lists the members whose status suits.
func (s *scene) nodesWhere(suits func(node.NodeStatus) bool) (found []int) {
	s.t.Helper()
	for _, n := range s.status().Nodes {
		if suits(n) {
			found = append(found, numberOf(s, n.Name))
		}
	}
	return found
}

func (s *scene) voters() []int {
	return s.nodesWhere(func(n node.NodeStatus) bool { return n.Voter })
}

func (s *scene) leader() int {
	s.t.Helper()
	leaders := s.nodesWhere(func(n node.NodeStatus) bool { return n.Leader })
	if len(leaders) != 1 {
		s.t.Fatalf("the leaders are %v", leaders)
	}
	return leaders[0]
}

func (s *scene) isMember(i int) bool {
	return len(s.nodesWhere(func(n node.NodeStatus) bool { return n.Name == s.Name(i) })) > 0
}

func (s *scene) isUp(i int) bool {
	return slices.Contains(s.nodesWhere(func(n node.NodeStatus) bool { return n.State == "up" }), i)
}

func (s *scene) locate(key string) place {
	s.t.Helper()
	at, err := s.Client(s.caller).Locate(s.ctx, key)
	must(s.t, err)
	p := place{key: key, bucket: at.Bucket, holder: numberOf(s, at.Holder)}
	for _, name := range at.Parity {
		p.parity = append(p.parity, numberOf(s, name))
	}
	return p
}

// find returns the place of a record that suits.
func (s *scene) find(suits func(place) bool) place {
	s.t.Helper()
	for _, key := range s.keys() {
		if p := s.locate(key); suits(p) {
			return p
		}
	}
	s.t.Fatalf("no record is placed as the situation needs: %+v", s.status().Nodes)
	return place{}
}

func (s *scene) inBucket(bucket int) place {
	s.t.Helper()
	return s.find(func(p place) bool { return p.bucket == bucket })
}

// offLeader returns a place whose holder does not lead. The coordinator's calls to
// it then cross the network, where a filter sees them.
func (s *scene) offLeader() place {
	s.t.Helper()
	leader := s.leader()
	return s.find(func(p place) bool { return p.holder != leader })
}

func (s *scene) await(what string, holds func() bool) {
	s.t.Helper()
	must(s.t, chaos.Await(s.ctx, func() error {
		if !holds() {
			return errors.New(what)
		}
		return nil
	}))
}

// kill ends nodes in the same instant.
func (s *scene) kill(nodes ...int) { s.t.Helper(); s.crash(false, nodes) }

func (s *scene) crash(powerCut bool, nodes []int) {
	s.t.Helper()
	for _, i := range nodes {
		s.Strike(i, powerCut)
	}
	for _, i := range nodes {
		must(s.t, s.Kill(i))
	}
}

func (s *scene) restart(nodes ...int) {
	s.t.Helper()
	for _, i := range nodes {
		must(s.t, s.Restart(s.ctx, i))
	}
}

// awaitEnd waits for a node to end by itself, for the given reason.
func (s *scene) awaitEnd(i int, reason error) {
	s.t.Helper()
	s.await(s.Name(i)+" ends", func() bool { return s.Node(i).Err() != nil })
	if err := s.Node(i).Err(); !errors.Is(err, reason) {
		s.t.Fatalf("%s ended with %q, not with %q", s.Name(i), err, reason)
	}
	s.kill(i)
}

// cutOff blocks all links between some nodes and the rest.
func (s *scene) cutOff(few ...int) {
	for _, j := range except(s.Running(), few...) {
		for _, i := range few {
			must(s.t, errors.Join(s.Block(i, j), s.Block(j, i)))
		}
	}
}

func except(nodes []int, unwanted ...int) []int {
	return slices.DeleteFunc(slices.Clone(nodes), func(i int) bool { return slices.Contains(unwanted, i) })
}

// pending is a call under way, which has ended when the channel is not empty.
type pending chan error

// begin starts a call, and returns once it waits for something.
func begin(call func() error) pending {
	p := make(pending, 1)
	go func() { p <- call() }()
	synctest.Wait()
	return p
}

// mustWait fails the test if a call has ended.
func (s *scene) mustWait(p pending, what string) {
	s.t.Helper()
	if len(p) > 0 {
		s.t.Fatalf("%s ended too soon, with the error: %v", what, <-p)
	}
}
