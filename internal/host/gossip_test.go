package host

import (
	"bytes"
	"slices"
	"testing"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// awaitGossip publishes until the message has arrived.
func awaitGossip(t *testing.T, from, to *node, data string) {
	t.Helper()
	eventually(t, func() bool {
		from.Publish([]byte(data))
		return to.hasHeard(from, data)
	})
}

func befriend(t *testing.T, a, b *node) {
	t.Helper()
	a.admit(b)
	b.admit(a)
	a.mustDial(t, b, b.Addrs(), platform.CallLane)
}

func TestGossipFollowsMembership(t *testing.T) {
	a, witness, b := start(t, Config{}), start(t, Config{}), start(t, Config{})
	befriend(t, a, witness)
	b.admit(a)
	b.mustDial(t, a, a.Addrs(), platform.CallLane)
	exchange := func(data string) {
		for i := range 10 {
			b.Publish([]byte(data))
			a.Publish([]byte(data))
			awaitGossip(t, a, witness, data+string(rune('0'+i)))
		}
	}
	exchange("before")
	a.admit(b)
	awaitGossip(t, a, b, "joined")
	awaitGossip(t, b, a, "joined")
	a.evict(b)
	exchange("after")
	for _, data := range []string{"before", "after"} {
		if a.hasHeard(b, data) || b.hasHeard(a, data) {
			t.Errorf("%q passed between strangers", data)
		}
	}
	if a.hasHeard(a, "joined") {
		t.Error("a heard itself")
	}
}

func TestGossipIsRelayed(t *testing.T) {
	a, relay, b := start(t, Config{}), start(t, Config{}), start(t, Config{})
	befriend(t, a, relay)
	befriend(t, b, relay)
	b.admit(a)
	awaitGossip(t, a, b, "far")
}

func TestGossipSurvivesASilentRestart(t *testing.T) {
	key := newKey(t)
	a, b := start(t, Config{}), start(t, Config{Key: key})
	a.admit(b)
	b.admit(a)
	link := newLink(t, b.Addrs()[0])
	a.mustDial(t, b, link.addrs(), platform.CallLane)
	awaitGossip(t, a, b, "first")
	dead := a.swarm.Conns()[0]
	link.silence()
	must(t, b.Close())

	b = start(t, Config{Key: key})
	befriend(t, b, a)
	eventually(t, func() bool { // the call and b's gossip have arrived
		return slices.ContainsFunc(a.swarm.Conns(), func(c network.Conn) bool {
			return c != dead && len(c.GetStreams()) >= 2
		})
	})
	must(t, dead.Close())
	awaitGossip(t, a, b, "second")
	awaitGossip(t, b, a, "second")
}

func TestGossipLimits(t *testing.T) {
	a, b, deaf := start(t, Config{}), start(t, Config{}), start(t, Config{NoGossip: true})
	befriend(t, a, b)
	befriend(t, a, deaf)
	awaitGossip(t, a, b, "ready")
	largest := bytes.Repeat([]byte{1}, maxGossipBytes)
	a.Publish(append(largest, 1))
	a.Publish(largest)
	deaf.Publish([]byte("unsent"))
	eventually(t, func() bool { return b.hasHeard(a, string(largest)) })
	if b.hasHeard(a, string(largest)+"\x01") || deaf.hasHeard(a, "ready") || a.hasHeard(deaf, "unsent") {
		t.Error("gossip passed that should have been dropped")
	}
	must(t, a.Close())
	for range 2 * gossipQueue {
		a.Publish(nil) // nobody drains the queue
	}
}
