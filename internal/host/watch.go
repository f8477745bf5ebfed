package host

import (
	"net/netip"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
)

const (
	// pollInterval is how often the interfaces are read where the system sends no
	// notices of changes.
	pollInterval = 5 * time.Second
	// settleTime lets the steps of one change pass as one.
	settleTime = 100 * time.Millisecond
)

// Watch starts telling w of changes to the machine's interfaces, and of what mDNS
// hears. Neither concerns a host on loopback.
func (h *Host) Watch(w platform.Watcher) {
	if h.bound.loopback() {
		return
	}
	notices := task.NewSignal()
	if err := h.subscribe(notices); err != nil {
		h.log.Debug("polling the network interfaces", "reason", err)
		h.spawn(func() { h.poll(notices) })
	}
	known := attachments()
	if h.mdns != nil {
		h.spawn(func() { h.mdns.run(w) })
	}
	h.spawn(func() { h.followInterfaces(notices, known, w) })
}

func (h *Host) poll(notices task.Signal) {
	for task.Sleep(h.ctx, pollInterval) {
		notices.Raise()
	}
}

func (h *Host) followInterfaces(notices task.Signal, known []attachment, w platform.Watcher) {
	for {
		select {
		case <-notices:
		case <-h.ctx.Done():
		}
		if !task.Sleep(h.ctx, settleTime) {
			return
		}
		now := attachments()
		if len(now) == 0 || slices.Equal(now, known) {
			continue
		}
		// A connection from an address that is gone would look alive for a long time.
		for _, c := range h.swarm.Conns() {
			if local := ipOf(c.LocalMultiaddr()); holds(known, local) && !holds(now, local) {
				_ = c.Close()
			}
		}
		known = now
		w.Changed()
	}
}

func holds(all []attachment, ip netip.Addr) bool {
	return slices.ContainsFunc(all, func(a attachment) bool { return a.prefix.Addr() == ip })
}

func ipOf(addr ma.Multiaddr) netip.Addr {
	raw, _ := manet.ToIP(addr) // nil makes the zero Addr, which matches nothing
	ip, _ := netip.AddrFromSlice(raw)
	return ip.Unmap()
}

// HangUp closes the connections with a peer that end at any of the hosts in addrs.
func (h *Host) HangUp(id platform.PeerID, addrs []string) {
	p, err := peer.Decode(string(id))
	if err != nil {
		return
	}
	for _, c := range h.swarm.ConnsToPeer(p) {
		if slices.ContainsFunc(addrs, func(addr string) bool { return endsAt(c, addr) }) {
			h.spawn(func() { _ = c.Close() })
		}
	}
}

func endsAt(c network.Conn, hostPort string) bool {
	addr, err := netip.ParseAddrPort(hostPort)
	return err == nil && addr.Addr() == ipOf(c.RemoteMultiaddr())
}
