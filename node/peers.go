package node

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"github.com/lhgrid/lhgrid/internal/wire"
)

// maxPeers bounds Config.Peers, all of which are tried at once.
const maxPeers = 256

// parsePeers returns Config.Peers as HOST:PORT.
func parsePeers(given []string) (peers []string, err error) {
	if slices.Equal(given, []string{Off}) {
		return nil, nil
	}
	if len(given) > maxPeers {
		return nil, fmt.Errorf("%w: at most %d peers may be given, not %d", ErrInvalid, maxPeers, len(given))
	}
	for _, text := range given {
		addr := text
		if _, _, err := net.SplitHostPort(text); err != nil {
			addr = net.JoinHostPort(strings.TrimSuffix(strings.TrimPrefix(text, "["), "]"), defaultPort)
		}
		host, port, err := splitListen(addr)
		if err != nil || port == 0 || !isHost(host) || text == Off || len(addr) > wire.MaxAddrBytes {
			return nil, fmt.Errorf("%w: a peer must be HOST or HOST:PORT, such as 192.168.1.20 or attic:%s, or %q alone, not %q",
				ErrInvalid, defaultPort, Off, text)
		}
		peers = append(peers, addr)
	}
	return peers, nil
}

func isHost(host string) bool {
	if ip, err := netip.ParseAddr(host); err == nil {
		return !ip.IsUnspecified() && !ip.IsMulticast()
	}
	return host != "" && !strings.ContainsFunc(host, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(".-_", r)
	})
}
