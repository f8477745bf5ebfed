package p2pnet_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"go.uber.org/goleak"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// pipe is one end of a stream in memory, which can also be closed one way.
type pipe struct {
	*io.PipeReader
	*io.PipeWriter
}

func (p pipe) Close() error { return errors.Join(p.PipeReader.Close(), p.PipeWriter.Close()) }

// office is a network in memory, with a first map of three members.
type office struct {
	t         *testing.T
	first     *grid.Map
	listeners sync.Map // by platform.PeerID
	blocked   sync.Map // of [2]platform.PeerID, for dials from the first to the second
	// identified counts the calls of Identify, and dialled has each address given to Dial.
	identified atomic.Int32
	dialled    sync.Map
}

func peerOf(id grid.NodeID) platform.PeerID { return platform.PeerID(fmt.Sprint("peer-", id)) }

func addNode(d *grid.Draft) {
	id := grid.NodeID(len(d.Nodes) + 1)
	d.AddNode(grid.Node{Peer: peerOf(id), Name: fmt.Sprint("node-", id)})
}

// inOffice runs a test in virtual time. It fails if a goroutine outlives the Nets.
func inOffice(t *testing.T, test func(*testing.T, *office)) {
	synctest.Test(t, func(t *testing.T) {
		d := (&grid.Map{Head: grid.Head{Grid: 7, Settings: grid.DefaultSettings(), File: 1, Voters: []grid.NodeID{1}}}).Draft()
		d.EditGroup(0)
		for range 3 {
			addNode(d)
		}
		test(t, &office{t: t, first: d.Map})
	})
}

// edited returns the revision after the first.
func (o *office) edited(change func(*grid.Draft)) *grid.Map {
	d := o.first.Draft()
	change(d)
	return d.Map
}

func (o *office) dial(from, to platform.PeerID, lane platform.Lane) (pipe, error) {
	l, listening := o.listeners.Load(to)
	if _, blocked := o.blocked.Load([2]platform.PeerID{from, to}); blocked || !listening {
		return pipe{}, errors.New("connection refused")
	}
	var near, far pipe
	near.PipeReader, far.PipeWriter = io.Pipe()
	far.PipeReader, near.PipeWriter = io.Pipe()
	l.(platform.Listener).Accept(from, lane, far)
	return near, nil
}

// endpoint is a platform.Network without gossip.
type endpoint struct {
	office *office
	self   platform.PeerID
}

func (e endpoint) Self() platform.PeerID { return e.self }
func (e endpoint) Addrs() []string       { return nil }
func (e endpoint) Publish([]byte)        {}

func (e endpoint) Run() platform.RunID              { return 0 }
func (e endpoint) HangUp(platform.PeerID, []string) {}
func (e endpoint) Watch(platform.Watcher)           {}
func (e endpoint) Announce(uint64) bool             { return false }

// Identify takes a peer's ID for its address.
func (e endpoint) Identify(_ context.Context, addr string) (platform.Identity, error) {
	e.office.identified.Add(1)
	if _, listening := e.office.listeners.Load(platform.PeerID(addr)); !listening {
		return platform.Identity{}, errors.New("connection refused")
	}
	return platform.Identity{Peer: platform.PeerID(addr)}, nil
}

func (e endpoint) Serve(l platform.Listener) error {
	e.office.listeners.Store(e.self, l)
	return nil
}

func (e endpoint) Dial(_ context.Context, to platform.PeerID, addrs []string, lane platform.Lane) (platform.Stream, error) {
	for _, addr := range addrs {
		e.office.dialled.Store(addr, true)
	}
	return e.office.dial(e.self, to, lane)
}

func (e endpoint) Close() error {
	e.office.listeners.Delete(e.self)
	return nil
}

// node is a Net that echoes Raft messages with their sender, never answers a
// Report, refuses a Leave, and admits whoever knows the secret.
type node struct {
	*p2pnet.Net
	served, silent atomic.Uint32
	removed        atomic.Bool
	log            bytes.Buffer
}

const secret = "sesame"

func (o *office) prepare(id grid.NodeID) *node {
	n := &node{}
	var err error
	if n.Net, err = p2pnet.New(endpoint{o, peerOf(id)}, grid.NewView(), slog.New(slog.NewTextHandler(&n.log, nil))); err != nil {
		o.t.Fatal(err)
	}
	o.t.Cleanup(func() { _ = n.Close() })
	p2pnet.Handle(n.Net, func(_ context.Context, from grid.NodeID, m *wire.Raft) (codec.Value, error) {
		n.served.Add(1)
		return &wire.Raft{Message: append([]byte{byte(from)}, m.Message...)}, nil
	})
	p2pnet.Handle(n.Net, func(context.Context, grid.NodeID, *wire.Report) (codec.Value, error) {
		return nil, p2pnet.ErrAnswered
	})
	p2pnet.Handle(n.Net, func(context.Context, grid.NodeID, *wire.Leave) (codec.Value, error) {
		return nil, wire.Errorf(wire.Refused, "please stay")
	})
	p2pnet.Handle(n.Net, func(_ context.Context, _ grid.NodeID, m *wire.Admit) (codec.Value, error) {
		if n.served.Add(1); string(m.Join.Secret) != secret {
			return nil, wire.Errorf(wire.Refused, "a wrong secret")
		}
		n.View().Install(o.edited(addNode).Since(0))
		return nil, nil
	})
	return n
}

func (n *node) start(peers ...string) *node {
	n.Start(p2pnet.Events{Silent: func(id grid.NodeID) { n.silent.Store(uint32(id)) }, Removed: func() { n.removed.Store(true) }}, peers...)
	return n
}

func (o *office) start(id grid.NodeID, m *grid.Map) *node {
	n := o.prepare(id)
	n.View().Install(m.Since(0))
	return n.start()
}

func (n *node) echo(t *testing.T, to grid.NodeID, message []byte) error {
	var reply wire.Raft
	err := n.Call(t.Context(), to, &wire.Raft{Message: message}, &reply)
	if err == nil && !bytes.Equal(reply.Message, append([]byte{byte(n.Self())}, message...)) {
		return fmt.Errorf("%.20q came back as %.20q", message, reply.Message)
	}
	return err
}

func (n *node) wantEcho(t *testing.T, to grid.NodeID) {
	t.Helper()
	if err := n.echo(t, to, []byte("hello")); err != nil {
		t.Errorf("node %d calling node %d: %v", n.Self(), to, err)
	}
}

func wantFailure(t *testing.T, err error, cause wire.Cause, text string) {
	t.Helper()
	if err == nil || wire.CauseOf(err) != cause || !strings.Contains(err.Error(), text) {
		t.Errorf("error %q of cause %d, want %q of cause %d", err, wire.CauseOf(err), text, cause)
	}
}
