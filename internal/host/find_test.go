package host

import (
	"net"
	"net/netip"
	"slices"
	"testing"

	"github.com/lhgrid/lhgrid/internal/platform"
)

func TestIdentifyTellsTwoRunsOfOneKeyApart(t *testing.T) {
	key := newKey(t)
	original, twin := start(t, Config{Key: key}), start(t, Config{Key: key})
	for _, n := range []*node{original, twin} {
		who, err := twin.Identify(t.Context(), n.Addrs()[0])
		if must(t, err); who != (platform.Identity{Peer: n.Self(), Run: n.Run()}) {
			t.Errorf("found %+v", who)
		}
	}
	if original.Run() == twin.Run() {
		t.Error("two runs have one ID")
	}
	if who, err := twin.Identify(t.Context(), create(t, Config{}).Addrs()[0]); err == nil {
		t.Errorf("a host that does not serve is %+v", who)
	}
}

func TestHangUpClosesOnlyConnectionsToTheGivenHosts(t *testing.T) {
	a, b := start(t, Config{NoGossip: true}), start(t, Config{NoGossip: true})
	near, far := a.mustDial(t, b, b.Addrs(), platform.CallLane), (<-b.accepted).stream
	a.HangUp(b.Self(), []string{"10.0.0.1:7420"})
	carry(t, near, far)
	a.HangUp(b.Self(), b.Addrs())
	if _, err := near.Read(make([]byte, 1)); err == nil {
		t.Error("the stream is open")
	}
}

func TestMDNSKeepsToTheLANsThatTheHostListensOn(t *testing.T) {
	const lan = net.FlagUp | net.FlagRunning | net.FlagMulticast
	all := []attachment{
		{1, lan | net.FlagLoopback, netip.MustParsePrefix("127.0.0.1/8")},
		{2, lan, netip.MustParsePrefix("10.0.0.1/24")},
		{2, lan, netip.MustParsePrefix("fd00::1/64")},
		{3, lan, netip.MustParsePrefix("10.0.1.1/24")},
		{4, lan | net.FlagPointToPoint, netip.MustParsePrefix("10.0.2.1/32")},
		{5, lan &^ net.FlagRunning, netip.MustParsePrefix("10.0.3.1/24")},
	}
	for ip, want := range map[string][]attachment{"0.0.0.0": {all[1], all[3]}, "10.0.1.1": {all[3]}, "127.0.0.1": nil} {
		if got := (binding{ips: []netip.Addr{netip.MustParseAddr(ip)}}).lans(slices.Clone(all)); !slices.Equal(got, want) {
			t.Errorf("listening on %s: %v", ip, got)
		}
	}
}

// claims is a platform.Watcher that notes what it has heard.
type claims []string

func (c *claims) Changed()                                {}
func (c *claims) Heard(peer platform.PeerID, addr string) { *c = append(*c, string(peer)+" "+addr) }

func TestMDNSClaimsComeFromTheLANAndNameTheirSender(t *testing.T) {
	r, grid := newResponder(nil), subtypeOf(1)
	r.grid.Store(&grid)
	r.lans.Store(&[]attachment{{prefix: netip.MustParsePrefix("10.0.0.1/24")}})
	packet, err := grid.answer("Peer", netip.MustParseAddrPort("10.0.0.99:7420"))
	must(t, err)
	var heard claims
	r.hear(packet, netip.MustParseAddr("10.0.1.2"), &heard)
	r.hear(packet, netip.MustParseAddr("10.0.0.2"), &heard)
	if !slices.Equal(heard, claims{"Peer 10.0.0.2:7420"}) {
		t.Errorf("heard %q", heard)
	}
}

func FuzzMDNSPacketsSpeakOnlyToTheirGrid(f *testing.F) {
	ours, theirs := subtypeOf(1), subtypeOf(2)
	question, err := ours.question()
	if err != nil || ours.read(question) != (reading{asks: true}) {
		f.Fatalf("a question reads as %+v, %v", ours.read(question), err)
	}
	answer, err := ours.answer("Peer", netip.MustParseAddrPort("10.0.0.1:7420"))
	if err != nil || ours.read(answer) != (reading{peer: "Peer", port: 7420}) {
		f.Fatalf("an answer reads as %+v, %v", ours.read(answer), err)
	}
	for _, packet := range [][]byte{question, answer} {
		for end := 0; end < len(packet); end += 16 {
			f.Add(packet[:end])
		}
		f.Add(packet)
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		if ours.read(packet); theirs.read(packet) != (reading{}) {
			t.Errorf("%q speaks to another grid", packet)
		}
	})
}
