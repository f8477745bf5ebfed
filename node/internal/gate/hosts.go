package gate

import (
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// Hosts are the host names by which a port may be called. A site that points its own
// name at this machine (DNS rebinding) is then refused, though its origin matches.
// Addresses and localhost always pass, as no site can repoint those.
type Hosts struct {
	// machines are first labels. A machine seldom knows the domain that others find it under.
	machines []string
	remedy   string
}

// Local admits no name but localhost.
func Local() Hosts { return Hosts{remedy: "use the address that 'lhgrid ui' prints"} }

// Named admits the given names of this machine, in any domain. They may have ports.
func Named(names ...string) Hosts {
	h := Hosts{remedy: "use its address, its machine's or node's name, or the name given with --http"}
	for _, name := range names {
		name = bare(name)
		if machine, _, _ := strings.Cut(name, "."); machine != "" && !fixed(name) {
			h.machines = append(h.machines, machine)
		}
	}
	return h
}

func (h Hosts) include(host string) bool {
	name := bare(host)
	machine, _, _ := strings.Cut(name, ".")
	// Browsers always name a host.
	return host == "" || fixed(name) || slices.Contains(h.machines, machine)
}

func bare(host string) string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: host}).Hostname()), ".")
}

// fixed reports whether a name means the same whatever DNS says.
func fixed(name string) bool {
	_, err := netip.ParseAddr(name)
	return err == nil || name == "localhost"
}
