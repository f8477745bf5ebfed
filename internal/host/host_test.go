package host

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/protocol"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/lhgrid/lhgrid/internal/platform"
)

func TestStreamsCarryBytesOnTheirLane(t *testing.T) {
	a, b := start(t, Config{}), start(t, Config{})
	for lane := range platform.Lane(platform.Lanes) {
		out := a.mustDial(t, b, b.Addrs(), lane)
		in := <-b.accepted
		if in.peer != a.Self() || in.lane != lane {
			t.Fatalf("accepted %s on lane %d", in.peer, in.lane)
		}
		carry(t, out, in.stream)
		carry(t, in.stream, out)
		must(t, out.Close())
		for _, s := range []platform.Stream{out, in.stream} {
			if _, err := s.Read(make([]byte, 1)); err == nil {
				t.Fatal("read from a closed stream")
			}
			if _, err := s.Write([]byte{1}); err == nil {
				t.Fatal("wrote to a closed stream")
			}
		}
	}
	b.mustDial(t, a, nil, platform.CallLane) // back over a's connection
}

func TestTakenPortNamesTheCause(t *testing.T) {
	a := start(t, Config{})
	_, err := New(Config{Key: newKey(t), Listen: a.Addrs()[0]})
	if err == nil || runtime.GOOS != "windows" && !errors.Is(err, syscall.EADDRINUSE) {
		t.Fatalf("got %v", err)
	}
}

func TestBadInputIsRefused(t *testing.T) {
	for _, cfg := range []Config{{Key: []byte("junk"), Listen: anyPort}, {Key: newKey(t), Listen: "127.0.0.1"}} {
		if _, err := New(cfg); err == nil {
			t.Errorf("accepted %q", cfg.Listen)
		}
	}
	a, b, c := start(t, Config{}), start(t, Config{}), start(t, Config{})
	for _, try := range []struct {
		id   platform.PeerID
		addr string
		want string
	}{
		{"junk", b.Addrs()[0], "peer ID"},
		{b.Self(), "127.0.0.1", "missing port"},
		{b.Self(), c.Addrs()[0], "mismatch"},
	} {
		_, err := a.Dial(t.Context(), try.id, []string{try.addr}, platform.CallLane)
		if err == nil || !strings.Contains(err.Error(), try.want) {
			t.Errorf("dial %s at %s: %v", try.id, try.addr, err)
		}
	}
	a.mustDial(t, b, []string{"junk", b.Addrs()[0]}, platform.CallLane)
}

func TestFailuresAreNotRemembered(t *testing.T) {
	key := newKey(t)
	a, b := start(t, Config{}), start(t, Config{Key: key})
	a.mustDial(t, b, b.Addrs(), platform.CallLane)
	refused := func() {
		t.Helper()
		for range 3 {
			_, err := a.Dial(t.Context(), b.Self(), b.Addrs(), platform.CallLane)
			if err == nil || errors.Is(err, context.DeadlineExceeded) || strings.Contains(err.Error(), "\n") {
				t.Fatalf("got %v", err)
			}
		}
	}
	must(t, b.Close())
	refused()
	b = create(t, Config{Key: key, Listen: b.Addrs()[0]})
	refused()
	must(t, b.Serve(b))
	a.mustDial(t, b, b.Addrs(), platform.CallLane)
}

func TestSilentConnectionIsReplaced(t *testing.T) {
	t.Run("by the next dial", func(t *testing.T) {
		a, b, link := linked(t)
		link.silence()
		ctx, cancel := context.WithTimeout(t.Context(), 3*minSilence)
		defer cancel()
		if _, err := a.Dial(ctx, b.Self(), link.addrs(), platform.BulkLane); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatalf("got %v", err)
		}
		if n := len(a.swarm.Conns()); n != 0 {
			t.Fatalf("kept %d connections", n)
		}
		a.mustDial(t, b, link.addrs(), platform.BulkLane)
	})
	t.Run("by a patient dial", func(t *testing.T) {
		a, b, link := linked(t)
		link.silence()
		a.mustDial(t, b, link.addrs(), platform.BulkLane)
	})
}

func TestCancelledDialSparesTheConnection(t *testing.T) {
	a, b := start(t, Config{}), start(t, Config{})
	out := a.mustDial(t, b, b.Addrs(), platform.CallLane)
	in := <-b.accepted
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, _ = a.Dial(ctx, b.Self(), nil, platform.BulkLane)
	carry(t, out, in.stream)
}

func TestCloseWakesABlockedWriter(t *testing.T) {
	a, b, link := linked(t)
	out := a.mustDial(t, b, nil, platform.BulkLane)
	link.silence()
	done := make(chan error)
	go func() {
		_, err := out.Write(make([]byte, 2*maxWindowBytes))
		done <- err
	}()
	link.awaitHeldBytes()
	must(t, out.Close())
	if <-done == nil {
		t.Fatal("the write succeeded")
	}
}

func TestOtherVersionsAreNamed(t *testing.T) {
	a, b := start(t, Config{NoGossip: true}), start(t, Config{NoGossip: true})
	a.mustDial(t, b, b.Addrs(), platform.CallLane)
	<-b.accepted
	s, err := a.open(t.Context(), b.swarm.LocalPeer(), "/lhgrid/7/call")
	must(t, err) // greeted with this version, then closed
	if _, err := s.Read(make([]byte, 1)); err != io.EOF || len(b.accepted) > 0 {
		t.Fatalf("a stream of version 7 was served: %v", err)
	}

	b.base.Mux().AddHandlerWithFunc("any", func(protocol.ID) bool { return true }, nil)
	b.swarm.SetStreamHandler(func(s network.Stream) {
		if _, _, err := b.base.Mux().Negotiate(s); err == nil {
			_, _ = s.Write([]byte{7})
		}
		_ = s.Close()
	})
	_, err = a.Dial(t.Context(), b.Self(), nil, platform.CallLane)
	if _, ok := errors.AsType[*platform.VersionError](err); !ok || !strings.Contains(err.Error(), "version 7 and this node version 1") {
		t.Fatalf("got %v", err)
	}
}

func TestStreamsAreBounded(t *testing.T) {
	a, b := start(t, Config{NoGossip: true}), start(t, Config{NoGossip: true})
	for range maxStreamsPerPeer {
		a.mustDial(t, b, b.Addrs(), platform.CallLane)
	}
	if _, err := a.Dial(t.Context(), b.Self(), nil, platform.CallLane); err == nil {
		t.Fatal("opened a stream above the limit")
	}
}

// Loopback is exempt from libp2p's limits by address, so this asks the resource
// manager directly. Nothing is dialled.
func TestOneAddressMayHoldManyConnections(t *testing.T) {
	limits, err := newLimits()
	must(t, err)
	defer func() { must(t, limits.Close()) }()
	for _, addr := range []string{"/ip4/192.0.2.1/tcp/1", "/ip6/2001:db8::1/tcp/1"} {
		for i := range maxConnsPerIP + 1 {
			_, err := limits.OpenConnection(network.DirInbound, true, ma.StringCast(addr))
			if (err == nil) != (i < maxConnsPerIP) {
				t.Fatalf("connection %d of %s: %v", i, addr, err)
			}
		}
	}
}

func TestStrangersAreTrimmedAndMembersKept(t *testing.T) {
	hub, member := start(t, Config{}), start(t, Config{})
	hub.admit(member)
	out := member.mustDial(t, hub, hub.Addrs(), platform.CallLane)
	in := <-hub.accepted
	var dials sync.WaitGroup
	for range maxStrangerConns + 8 {
		stranger := start(t, Config{NoGossip: true})
		dials.Go(func() { _, _ = stranger.Dial(t.Context(), hub.Self(), hub.Addrs(), platform.CallLane) })
	}
	dials.Wait()
	eventually(t, func() bool { return len(hub.swarm.Conns()) == maxStrangerConns+1 })
	eventually(t, func() bool { return len(hub.swarm.Peerstore().PeersWithKeys()) <= maxStrangerConns+2 })
	carry(t, out, in.stream)
}

func TestReachableAddresses(t *testing.T) {
	interfaces := func() (ips []netip.Addr) {
		for _, ip := range []string{"127.0.0.1", "::1", "fe80::1", "2001:db8::1", "169.254.1.1", "192.0.2.1"} {
			ips = append(ips, netip.MustParseAddr(ip))
		}
		return ips
	}
	v4, v6 := netip.IPv4Unspecified(), netip.IPv6Unspecified()
	for want, ips := range map[string][]netip.Addr{
		"192.0.2.1:7 [2001:db8::1]:7 127.0.0.1:7 [::1]:7": {v4, v6},
		"192.0.2.1:7 127.0.0.1:7":                         {v4},
		"192.0.2.9:7":                                     {netip.MustParseAddr("192.0.2.9")},
	} {
		if got := (binding{ips, 7}).reachable(interfaces); !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("got %v, want %s", got, want)
		}
	}
}

func TestParseAddr(t *testing.T) {
	for hostPort, want := range map[string]string{
		"127.0.0.1:7": "/ip4/127.0.0.1/tcp/7", "[::1]:7": "/ip6/::1/tcp/7", "desk:7": "/dns/desk/tcp/7",
		"desk": "", "desk:70000": "", ":7": "", "a/b:7": "",
	} {
		if got, err := parseAddr(hostPort); (err != nil) != (want == "") || got.String() != want {
			t.Errorf("%s: got %v, %v", hostPort, got, err)
		}
	}
}
