//go:build linux && privileged

package testnet_test

import (
	"bytes"
	"encoding/base64"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet/internal/netns"
)

// bystander is another program that uses mDNS on a test's LAN.
type bystander struct {
	t     *testing.T
	conn  *net.UDPConn
	group *net.UDPAddr
}

func standBy(t *testing.T, h netns.Host) bystander {
	b := bystander{t: t, group: net.UDPAddrFromAddrPort(netip.MustParseAddrPort("224.0.0.251:5353"))}
	must(t, h.Do(func() error {
		cable, err := net.InterfaceByName("eth0")
		if err == nil {
			b.conn, err = net.ListenMulticastUDP("udp4", cable, b.group)
		}
		return err
	}))
	t.Cleanup(func() { must(t, b.conn.Close()) })
	must(t, b.conn.SetDeadline(time.Now().Add(patience)))
	return b
}

// hear returns the next packet, which must be sound DNS, and its sender's host.
func (b bystander) hear() (packet []byte, isAnswer bool, from string) {
	b.t.Helper()
	packet = make([]byte, 9000)
	n, sender, err := b.conn.ReadFromUDP(packet)
	must(b.t, err)
	var m dnsmessage.Message
	must(b.t, m.Unpack(packet[:n]))
	return packet[:n], m.Response, sender.IP.String()
}

func (b bystander) say(packet []byte) {
	_, err := b.conn.WriteToUDP(packet, b.group)
	must(b.t, err)
}

func hostOf(h netns.Host) string { return strings.Split(h.Listen, ":")[0] }

// A stranger on the LAN hears no secret. It repeats what it has heard, whole and
// garbled, which gets it one answer a second and does the grid no harm.
func TestLANStrangerGainsNothingByMDNS(t *testing.T) {
	t.Parallel()
	lan := startLAN(t, 3)
	b, o := standBy(t, lan.Host(2)), startOffice(t, lan, 0, 2)
	invite, err := o.Client(0).Invite(o.ctx, patience)
	must(t, err)
	decoded, err := base64.RawURLEncoding.DecodeString(strings.TrimPrefix(invite, "lhgrid1-"))
	must(t, err)
	gridID, secret := decoded[:8], decoded[9:25]

	heard := map[bool][]byte{}
	for len(heard) < 2 {
		packet, isAnswer, _ := b.hear()
		if heard[isAnswer] = packet; bytes.Contains(packet, gridID) || bytes.Contains(packet, secret) {
			t.Fatalf("the LAN hears %q", packet)
		}
	}
	b = standBy(t, lan.Host(2)) // with nothing waiting to be read
	began, random := time.Now(), rand.New(rand.NewPCG(*firstSeed, 0))
	for i := range 1000 {
		packet := slices.Clone(heard[i%2 == 0])
		b.say(packet)
		packet[random.IntN(len(packet))] = byte(random.Uint32())
		b.say(packet[:len(packet)-random.IntN(2)*random.IntN(len(packet))])
	}
	const answers = 4
	for got := 0; got < answers; {
		b.say(heard[false])
		if _, isAnswer, from := b.hear(); isAnswer && from == hostOf(lan.Host(0)) {
			got++
		}
	}
	if took := time.Since(began); took < (answers-2)*time.Second {
		t.Errorf("a node answered %d times in %s", answers, took)
	}
	o.verify()
}

// Nodes are told to keep off mDNS, once and then by their folders, or listen on loopback.
func TestLANHearsNothingWithMDNSOff(t *testing.T) {
	t.Parallel()
	lan := startLAN(t, 4)
	quiet, local := startOffice(t, lan, 0, 1), startOffice(t, lan, 1, 1)
	quiet.withoutMDNS()
	quiet.killAll()
	local.killAll()
	quiet.Reconfigure(0, func(cfg *node.Config) { cfg.MDNS = nil })
	local.Reconfigure(0, func(cfg *node.Config) { cfg.Listen = "127.0.0.1:0" })

	b := standBy(t, lan.Host(3))
	for _, o := range []office{quiet, local} {
		o.restartAtOnce([]int{0})
		o.verify()
	}
	startOffice(t, lan, 2, 1)
	if packet, _, from := b.hear(); from != hostOf(lan.Host(2)) {
		t.Fatalf("%s said %q", from, packet)
	}
}
