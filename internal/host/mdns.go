package host

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/time/rate"

	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
)

const (
	mdnsGroup = "224.0.0.251:5353"
	// maxPacketBytes is several times what a node sends.
	maxPacketBytes = 1500
	// packetsPerSecond are read after a burst of maxPacketBurst. The system drops
	// the rest of a flood.
	packetsPerSecond = 500
	maxPacketBurst   = 2000
	// sendPause passes between two sendings, however many ask, as RFC 6762 demands.
	sendPause = time.Second
	// mdnsTTL is the hop limit that marks a packet as from this link.
	mdnsTTL = 255
)

// responder speaks multicast DNS over IPv4, on the LANs that the host listens on.
// It sends only for Announce, and when asked about its own grid.
type responder struct {
	host  *Host
	group *net.UDPAddr
	grid  atomic.Pointer[subtype]
	lans  atomic.Pointer[[]attachment]
	// announce asks for an answer and a question, and asked for an answer alone.
	announce, asked task.Signal

	// These are run's alone.
	socket *ipv4.PacketConn
	warned bool
}

func newResponder(h *Host) *responder {
	group := net.UDPAddrFromAddrPort(netip.MustParseAddrPort(mdnsGroup))
	return &responder{host: h, group: group, announce: task.NewSignal(), asked: task.NewSignal()}
}

// Announce tells the LAN of this node and asks for the others, if mDNS is on.
func (h *Host) Announce(grid uint64) bool {
	if h.mdns != nil {
		h.mdns.grid.Store(new(subtypeOf(grid)))
		h.mdns.announce.Raise()
	}
	return h.mdns != nil
}

// lans returns the attachments on which the binding can be found by multicast.
func (b binding) lans(all []attachment) []attachment {
	const needed = net.FlagMulticast | net.FlagRunning
	return slices.DeleteFunc(all, func(a attachment) bool {
		ip := a.prefix.Addr()
		listens := b.ips[0] == ip || b.ips[0].IsUnspecified()
		return !listens || !ip.Is4() || a.flags&(needed|net.FlagLoopback|net.FlagPointToPoint) != needed
	})
}

func (r *responder) run(w platform.Watcher) {
	defer r.close()
	for ctx := r.host.ctx; ; task.Sleep(ctx, sendPause) {
		select {
		case <-r.announce:
			r.reopen(w)
			r.send(true)
		case <-r.asked:
			r.send(false)
		case <-ctx.Done():
			return
		}
	}
}

func (r *responder) close() {
	if r.socket != nil {
		_ = r.socket.Close()
		r.socket = nil
	}
}

// reopen joins the group on the LANs of the moment, with a new socket: an interface
// that was away may look the same, and yet have dropped its memberships.
func (r *responder) reopen(w platform.Watcher) {
	defer func(old *ipv4.PacketConn) {
		if old != nil {
			_ = old.Close() // last, so that no packet falls between the two
		}
	}(r.socket)
	r.socket = nil
	lans := r.host.bound.lans(attachments())
	if r.lans.Store(&lans); len(lans) == 0 {
		return
	}
	conn, err := net.ListenMulticastUDP("udp4", &net.Interface{Index: lans[0].index}, r.group)
	if err != nil {
		r.warn(err)
		return
	}
	r.socket = ipv4.NewPacketConn(conn)
	for _, lan := range lans[1:] {
		_ = r.socket.JoinGroup(&net.Interface{Index: lan.index}, r.group) // it fails for an interface's second address
	}
	// Other nodes may run on this machine.
	r.warn(errors.Join(r.socket.SetMulticastLoopback(true), r.socket.SetMulticastTTL(mdnsTTL)))
	r.host.spawn(func() { r.listen(conn, w) })
}

func (r *responder) warn(err error) {
	if err != nil && !r.warned {
		r.warned = true
		r.host.log.Warn("mDNS does not work; if all members move, name one with --peer", "error", err)
	}
}

func (r *responder) send(ask bool) {
	if r.socket == nil {
		return
	}
	grid := *r.grid.Load()
	for _, lan := range *r.lans.Load() {
		write := func(packet []byte, err error) {
			if err == nil {
				err = r.socket.SetMulticastInterface(&net.Interface{Index: lan.index})
			}
			if err == nil {
				_, err = r.socket.WriteTo(packet, &ipv4.ControlMessage{Src: lan.prefix.Addr().AsSlice(), IfIndex: lan.index}, r.group)
			}
			if err != nil {
				r.host.log.Debug("could not send by mDNS", "from", lan.prefix.Addr(), "err", err)
			}
		}
		write(grid.answer(r.host.Self(), netip.AddrPortFrom(lan.prefix.Addr(), r.host.bound.port)))
		if ask {
			write(grid.question())
		}
	}
}

// listen reads until its socket is closed.
func (r *responder) listen(conn *net.UDPConn, w platform.Watcher) {
	packet, limit := make([]byte, maxPacketBytes), rate.NewLimiter(packetsPerSecond, maxPacketBurst)
	for limit.Wait(r.host.ctx) == nil {
		n, from, err := conn.ReadFromUDPAddrPort(packet)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			r.hear(packet[:n], from.Addr().Unmap(), w)
		}
	}
}

// hear acts on a packet, unless it comes from beyond the LANs.
func (r *responder) hear(packet []byte, sender netip.Addr, w platform.Watcher) {
	if !slices.ContainsFunc(*r.lans.Load(), func(lan attachment) bool { return lan.prefix.Contains(sender) }) {
		return
	}
	if said := r.grid.Load().read(packet); said.asks {
		r.asked.Raise()
	} else if said.peer != "" {
		w.Heard(said.peer, netip.AddrPortFrom(sender, said.port).String())
	}
}
