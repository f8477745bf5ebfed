package host

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// binding is where a host listens. An unspecified IP stands for every
// interface address of its family.
type binding struct {
	ips  []netip.Addr
	port uint16
}

// bind listens on HOST:PORT. On all interfaces IPv4 must work, and IPv6 is
// added where the machine has it.
func bind(sw *swarm.Swarm, hostPort string) (binding, error) {
	addr, err := net.ResolveTCPAddr("tcp", hostPort)
	if err != nil {
		return binding{}, err
	}
	ip := addr.AddrPort().Addr().Unmap()
	bothFamilies := !ip.IsValid() || ip == netip.IPv6Unspecified()
	if bothFamilies {
		ip = netip.IPv4Unspecified()
	}
	if err := listen(sw, ip, uint16(addr.Port)); err != nil {
		return binding{}, err
	}
	actual, err := manet.ToNetAddr(sw.ListenAddresses()[0])
	if err != nil {
		return binding{}, err
	}
	b := binding{ips: []netip.Addr{ip}, port: uint16(actual.(*net.TCPAddr).Port)}
	if bothFamilies && listen(sw, netip.IPv6Unspecified(), b.port) == nil {
		b.ips = append(b.ips, netip.IPv6Unspecified())
	}
	return b, nil
}

func listen(sw *swarm.Swarm, ip netip.Addr, port uint16) error {
	addr, err := manet.FromNetAddr(net.TCPAddrFromAddrPort(netip.AddrPortFrom(ip, port)))
	if err != nil {
		return err
	}
	return sw.AddListenAddr(addr) // unlike Listen, it keeps the error's cause
}

func (b binding) loopback() bool { return b.ips[0].IsLoopback() }

// reachable lists the binding's HOST:PORT addresses, loopback last.
func (b binding) reachable(interfaces func() []netip.Addr) []string {
	ips := slices.Clone(b.ips)
	if ips[0].IsUnspecified() {
		hasIPv6 := slices.Contains(ips, netip.IPv6Unspecified())
		ips = slices.DeleteFunc(interfaces(), func(ip netip.Addr) bool {
			return ip.IsLinkLocalUnicast() || ip.Is6() && !hasIPv6
		})
	}
	slices.SortStableFunc(ips, func(x, y netip.Addr) int { return cmp.Compare(rank(x), rank(y)) })
	addrs := make([]string, len(ips))
	for i, ip := range ips {
		addrs[i] = netip.AddrPortFrom(ip, b.port).String()
	}
	return addrs
}

// rank orders addresses by how likely another machine is to reach them.
func rank(ip netip.Addr) int {
	r := 0
	if ip.IsLoopback() {
		r += 2
	}
	if ip.Is6() {
		r++
	}
	return r
}

// attachment is one address of an interface that is up.
type attachment struct {
	index  int
	flags  net.Flags
	prefix netip.Prefix
}

// attachments returns none where the system does not tell.
func attachments() (all []attachment) {
	interfaces, _ := net.Interfaces()
	for _, iface := range interfaces {
		if iface.Flags&net.FlagUp == 0 {
			continue
		}
		addrs, _ := iface.Addrs()
		for _, addr := range addrs {
			if prefix, err := netip.ParsePrefix(addr.String()); err == nil {
				all = append(all, attachment{iface.Index, iface.Flags, prefix})
			}
		}
	}
	return all
}

// interfaceIPs returns the addresses of the interfaces that are up, or only
// loopback where the system does not tell.
func interfaceIPs() []netip.Addr {
	var ips []netip.Addr
	for _, a := range attachments() {
		ips = append(ips, a.prefix.Addr().Unmap())
	}
	if len(ips) == 0 {
		return []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1})}
	}
	return ips
}

// parseAddr converts HOST:PORT, where the host is an IP address or a name.
func parseAddr(hostPort string) (ma.Multiaddr, error) {
	if addr, err := netip.ParseAddrPort(hostPort); err == nil {
		return manet.FromNetAddr(net.TCPAddrFromAddrPort(addr))
	}
	name, port, err := net.SplitHostPort(hostPort)
	if err != nil {
		return nil, err
	}
	dns, err := ma.NewComponent("dns", name)
	if err != nil {
		return nil, fmt.Errorf("address %s: %w", hostPort, err)
	}
	tcp, err := ma.NewComponent("tcp", port)
	if err != nil {
		return nil, fmt.Errorf("address %s: %w", hostPort, err)
	}
	return ma.Multiaddr{*dns, *tcp}, nil
}
