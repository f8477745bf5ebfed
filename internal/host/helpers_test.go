package host

import (
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/lhgrid/lhgrid/internal/platform"
)

const anyPort = "127.0.0.1:0"

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type accepted struct {
	peer   platform.PeerID
	lane   platform.Lane
	stream platform.Stream
}

// node is a Host with a Listener that records what arrives.
type node struct {
	*Host
	accepted chan accepted
	members  sync.Map
	heard    sync.Map
}

func (n *node) Accept(p platform.PeerID, lane platform.Lane, s platform.Stream) {
	n.accepted <- accepted{p, lane, s}
}

func (n *node) IsMember(p platform.PeerID) bool {
	_, ok := n.members.Load(p)
	return ok
}

func (n *node) Gossip(author platform.PeerID, data []byte) {
	n.heard.Store(string(author)+string(data), true)
}

func (n *node) admit(other *node) { n.members.Store(other.Self(), true) }
func (n *node) evict(other *node) { n.members.Delete(other.Self()) }

func (n *node) hasHeard(author *node, data string) bool {
	_, ok := n.heard.Load(string(author.Self()) + data)
	return ok
}

func (n *node) mustDial(t *testing.T, to *node, addrs []string, lane platform.Lane) platform.Stream {
	t.Helper()
	s, err := n.Dial(t.Context(), to.Self(), addrs, lane)
	must(t, err)
	return s
}

func newKey(t *testing.T) []byte {
	t.Helper()
	key, err := NewKey()
	must(t, err)
	return key
}

func create(t *testing.T, cfg Config) *node {
	t.Helper()
	if cfg.Key == nil {
		cfg.Key = newKey(t)
	}
	if cfg.Listen == "" {
		cfg.Listen = anyPort
	}
	h, err := New(cfg)
	must(t, err)
	t.Cleanup(func() { must(t, h.Close()) })
	return &node{Host: h, accepted: make(chan accepted, maxConns)}
}

func start(t *testing.T, cfg Config) *node {
	t.Helper()
	n := create(t, cfg)
	must(t, n.Serve(n))
	return n
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, done func() bool) {
	t.Helper()
	ticker := time.NewTicker(5 * time.Millisecond)
	defer ticker.Stop()
	for deadline := time.Now().Add(20 * time.Second); !done(); <-ticker.C {
		if time.Now().After(deadline) {
			t.Fatal("timed out")
		}
	}
}

func carry(t *testing.T, from, to platform.Stream) {
	t.Helper()
	_, err := from.Write([]byte("ping"))
	must(t, err)
	got := make([]byte, 4)
	if _, err := io.ReadFull(to, got); err != nil || string(got) != "ping" {
		t.Fatalf("read %q, %v", got, err)
	}
}

// link is a TCP proxy whose existing connections can fall silent.
type link struct {
	listener net.Listener
	era      atomic.Int32 // connections of earlier eras are silent
	held     chan struct{}
}

func newLink(t *testing.T, target string) *link {
	t.Helper()
	listener, err := net.Listen("tcp", anyPort)
	must(t, err)
	l := &link{listener: listener, held: make(chan struct{}, 1)}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			in, err := listener.Accept()
			if err != nil {
				return
			}
			out, err := net.Dial("tcp", target)
			if err != nil {
				_ = in.Close()
				continue
			}
			go l.pump(in, out, l.era.Load())
			go l.pump(out, in, l.era.Load())
		}
	}()
	return l
}

// pump ends when its source does, which the hosts' Close brings about.
func (l *link) pump(from, to net.Conn, era int32) {
	defer func() { _ = from.Close() }()
	buf := make([]byte, 32<<10)
	for {
		n, err := from.Read(buf)
		if err != nil {
			return
		}
		if l.era.Load() == era {
			_, _ = to.Write(buf[:n])
			continue
		}
		select {
		case l.held <- struct{}{}:
		default:
		}
	}
}

func (l *link) addrs() []string { return []string{l.listener.Addr().String()} }
func (l *link) silence()        { l.era.Add(1) }
func (l *link) awaitHeldBytes() { <-l.held }

// linked returns two nodes that are connected through a link.
func linked(t *testing.T) (a, b *node, l *link) {
	t.Helper()
	a, b = start(t, Config{NoGossip: true}), start(t, Config{NoGossip: true})
	l = newLink(t, b.Addrs()[0])
	a.mustDial(t, b, l.addrs(), platform.CallLane)
	return a, b, l
}
