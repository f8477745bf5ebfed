package testnet_test

import (
	"sync"
	"sync/atomic"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// This file lets a scene watch and disturb the frames between its nodes. A node's
// calls to itself never reach the network.

// message is a frame between two nodes. A relayed call appears as if it went
// directly, once for each of its legs.
type message struct {
	wire.Frame
	from, to int
	relayed  bool
}

// filter shows keep each message, one at a time, and drops those that it refuses.
func (s *scene) filter(keep func(message) bool) {
	var mu sync.Mutex
	s.Filter(func(from, to int, f wire.Frame) bool {
		m := message{Frame: f, from: from, to: to}
		if relay, ok := bodyOf[wire.Relay](m); ok {
			// Node IDs count the joins from 1.
			m.Kind, m.Body, m.from, m.to, m.relayed = relay.Inner, relay.Body, int(relay.From)-1, int(relay.To)-1, true
		}
		mu.Lock()
		defer mu.Unlock()
		return keep(m)
	})
}

// count is a filter that drops nothing, and counts the messages that suit.
func (s *scene) count(suits func(message) bool) *atomic.Int64 {
	var n atomic.Int64
	s.filter(func(m message) bool {
		if suits(m) {
			n.Add(1)
		}
		return true
	})
	return &n
}

// bodyOf decodes a message, if it is of that type.
func bodyOf[M any, P interface {
	*M
	wire.Message
}](m message) (body M, ok bool) {
	ok = m.Kind == P(&body).Kind() && codec.Decode(m.Body, P(&body)) == nil
	return body, ok
}

func (m message) isRequest(op wire.Op) bool {
	r, ok := bodyOf[wire.Request](m)
	return ok && r.Op == op
}

func (m message) carriesChanges() bool {
	a, ok := bodyOf[wire.Append](m)
	return ok && !a.Batch.Empty()
}

// informs reports whether a message would bring a node a newer map. Gossip does
// too, but is no message.
func (m message) informs(i int) bool {
	return m.from == i && m.Kind == wire.KindFetchMap || m.to == i && (m.Kind == wire.KindPush || m.Kind == wire.KindRaft)
}

// spoil makes a call unreadable. It then fails at once, where the caller of a
// dropped one would wait for half a minute.
func (m message) spoil() {
	for i := range m.Body {
		m.Body[i] = 0xff
	}
}

// step is a moment in a protocol. It is told the message of the step before.
type step struct {
	name string
	is   func(m, before message) bool
}

func sending(name string, kind wire.Kind) step {
	return step{name, func(m, _ message) bool { return m.Kind == kind }}
}

// answering is the reply to the step before.
func answering(name string) step {
	return step{name, func(m, call message) bool {
		return m.Kind == wire.KindReply && m.Call == call.Call && m.from == call.to && m.to == call.from
	}}
}

// ambush waits for the steps to occur in order. As the last one's message is being
// sent, it kills the nodes that victims picks, given each step's message. It
// delivers them, and Kill must follow.
func (s *scene) ambush(steps []step, victims func(seen []message) []int) chan []int {
	struck := make(chan []int, 1)
	var seen []message
	var before message
	s.filter(func(m message) bool {
		if len(seen) == len(steps) || !steps[len(seen)].is(m, before) {
			return true
		}
		if seen, before = append(seen, m), m; len(seen) == len(steps) {
			nodes := victims(seen)
			for _, i := range nodes {
				s.Strike(i, false)
			}
			struck <- nodes
		}
		return true
	})
	return struck
}

// finishOff waits for an ambush, and returns its victims.
func (s *scene) finishOff(struck chan []int) []int {
	s.t.Helper()
	s.await("the ambush has struck", func() bool { return len(struck) > 0 })
	victims := <-struck
	for _, i := range victims {
		must(s.t, s.Kill(i))
	}
	return victims
}
