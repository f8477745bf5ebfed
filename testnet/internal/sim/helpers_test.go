package sim

import (
	"context"
	"errors"
	"io"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// seeds is how many runs it takes to see each random outcome.
const seeds = 100

// node is a Network with a Listener that records what arrives.
type node struct {
	platform.Network
	accepted chan platform.Stream
	heard    chan string
	shunned  sync.Map
}

func (n *node) Accept(_ platform.PeerID, _ platform.Lane, s platform.Stream) { n.accepted <- s }
func (n *node) Gossip(author platform.PeerID, data []byte)                   { n.heard <- string(author) + string(data) }

func (n *node) IsMember(p platform.PeerID) bool {
	_, shunned := n.shunned.Load(p)
	return !shunned
}

func attach(t *testing.T, net *Net, id platform.PeerID) *node {
	t.Helper()
	n := &node{Network: net.Attach(id), accepted: make(chan platform.Stream, 16), heard: make(chan string, 16)}
	must(t, n.Serve(n))
	t.Cleanup(func() { must(t, n.Close()) })
	return n
}

// dial gives up after a minute.
func (n *node) dial(to *node) (platform.Stream, error) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	return n.Dial(ctx, to.Self(), to.Addrs(), platform.CallLane)
}

// pair is the nodes "a" and "b", and a stream with an end at each.
type pair struct {
	*Net
	a, b     *node
	atA, atB platform.Stream
}

func newPair(t *testing.T, seed uint64) pair {
	t.Helper()
	p := pair{Net: NewNet(seed)}
	p.a, p.b = attach(t, p.Net, "a"), attach(t, p.Net, "b")
	var err error
	p.atA, err = p.a.dial(p.b)
	must(t, err)
	p.atB = <-p.b.accepted
	return p
}

func withPair(t *testing.T, seed uint64, test func(*testing.T, pair)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, newPair(t, seed)) })
}

func must(t *testing.T, err error) {
	t.Helper()
	is(t, err, nil)
}

func is(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func errOf[T any](_ T, err error) error { return err }

func write(w io.Writer, text string) error { return errOf(io.WriteString(w, text)) }

func read(t *testing.T, r io.Reader, want string) {
	t.Helper()
	got := make([]byte, len(want))
	must(t, errOf(io.ReadFull(r, got)))
	equal(t, string(got), want)
}

func readByte(r io.Reader) error { return errOf(r.Read(make([]byte, 1))) }

// hangs starts f, and checks that it has not ended an hour later.
func hangs(t *testing.T, f func() error) <-chan error {
	t.Helper()
	result := make(chan error, 1)
	go func() { result <- f() }()
	select {
	case err := <-result:
		t.Fatalf("ended with %v", err)
	case <-time.After(time.Hour):
	}
	return result
}
