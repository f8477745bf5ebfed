package host

import (
	"crypto/sha256"
	"fmt"
	"net/netip"
	"strings"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// A node is an instance of the DNS-SD service _lhgrid._tcp, named by its peer ID,
// which anybody who connects to its port learns too. Its grid is a subtype of the
// service, so a question wakes only the nodes of one grid.

const (
	service = "._lhgrid._tcp.local."
	// recordSeconds is the lifetime of a record in other programs' caches.
	recordSeconds = 120
	// maxRecords bounds the questions, and the answers, that are read from a packet.
	maxRecords = 16
)

// subtype names a grid by a hash, so that even its ID stays off the LAN.
type subtype string

func subtypeOf(grid uint64) subtype {
	sum := sha256.Sum256(fmt.Appendf(nil, "lhgrid mDNS %d", grid))
	return subtype(fmt.Sprintf("_%x._sub%s", sum[:8], service))
}

func (s subtype) names(name dnsmessage.Name) bool { return strings.EqualFold(name.String(), string(s)) }

// question asks for the nodes of the grid.
func (s subtype) question() ([]byte, error) {
	q := dnsmessage.Question{Name: dnsmessage.MustNewName(string(s)), Type: dnsmessage.TypePTR, Class: dnsmessage.ClassINET}
	return (&dnsmessage.Message{Questions: []dnsmessage.Question{q}}).Pack()
}

// answer says that a node of the grid listens on an IPv4 address.
func (s subtype) answer(self platform.PeerID, addr netip.AddrPort) ([]byte, error) {
	instance, target := dnsmessage.MustNewName(string(self)+service), dnsmessage.MustNewName(string(self)+".local.")
	record := func(name dnsmessage.Name, body dnsmessage.ResourceBody) dnsmessage.Resource {
		return dnsmessage.Resource{Header: dnsmessage.ResourceHeader{Name: name, Class: dnsmessage.ClassINET, TTL: recordSeconds}, Body: body}
	}
	return (&dnsmessage.Message{
		Header: dnsmessage.Header{Response: true, Authoritative: true},
		Answers: []dnsmessage.Resource{
			record(dnsmessage.MustNewName(string(s)), &dnsmessage.PTRResource{PTR: instance}),
			record(instance, &dnsmessage.SRVResource{Target: target, Port: addr.Port()}),
			record(instance, &dnsmessage.TXTResource{TXT: []string{""}}),
			record(target, &dnsmessage.AResource{A: addr.Addr().As4()}),
		},
	}).Pack()
}

// reading is what a packet says about one grid. Most say nothing.
type reading struct {
	asks bool
	// peer, unless empty, claims to listen on port. The host is the packet's
	// sender, whatever the packet says, so it cannot point at a third machine.
	peer platform.PeerID
	port uint16
}

func (s subtype) read(packet []byte) reading {
	var p dnsmessage.Parser
	header, err := p.Start(packet)
	for i := 0; err == nil && i < maxRecords; i++ {
		var q dnsmessage.Question
		if q, err = p.Question(); err == nil && !header.Response && q.Type == dnsmessage.TypePTR && s.names(q.Name) {
			return reading{asks: true}
		}
	}
	if !header.Response || err != dnsmessage.ErrSectionDone {
		return reading{}
	}
	return s.readAnswers(&p)
}

func (s subtype) readAnswers(p *dnsmessage.Parser) reading {
	instance := ""
	for range maxRecords {
		record, err := p.Answer()
		if err != nil {
			break
		}
		switch body := record.Body.(type) {
		case *dnsmessage.PTRResource:
			if s.names(record.Header.Name) {
				instance = body.PTR.String()
			}
		case *dnsmessage.SRVResource:
			if peer, ok := strings.CutSuffix(instance, service); ok && body.Port != 0 && record.Header.Name.String() == instance {
				return reading{peer: platform.PeerID(peer), port: body.Port}
			}
		}
	}
	return reading{}
}
