package node

import (
	"cmp"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strconv"

	"github.com/lhgrid/lhgrid/node/internal/folder"
)

const (
	defaultPort   = "7420"
	defaultListen = ":" + defaultPort
	defaultMemory = 512 << 20
	// fallbackName names a node whose machine has no name.
	fallbackName = "node"
)

// Config describes a node. The fields from Name to Redis are remembered in its
// folder: a zero value stands for what was last given, or else the default.
type Config struct {
	// Dir is the node's folder. At first it must be empty or absent.
	Dir string
	// Invite, from [Client.Invite], makes the node join that grid. Without one, a
	// first start creates a grid. Later starts may repeat the invite or omit it.
	Invite string

	// Name is the node's name, by default the machine's. The grid adds a suffix to
	// a name that is taken.
	Name string
	// Listen is the HOST:PORT for other nodes, by default port 7420 on all
	// interfaces. Port 0 picks one, and keeps it over restarts while it is free.
	Listen string
	// Memory is the RAM for buckets in bytes, by default 512 MiB. What exceeds it
	// is kept on disk alone.
	Memory int64
	// Disk is the most bytes of buckets that the node stores, by default [Unlimited].
	// Writes that need more room there fail with [ErrFull].
	Disk int64
	// RebuildRate is the most bytes a second that the node fetches to rebuild or
	// take over buckets in the background, by default [Unlimited].
	RebuildRate int64
	// NoStore, as new(true), makes the node a client that never holds a bucket.
	NoStore *bool
	// Gossip, as new(false), turns off the gossip of moves, which only saves retries.
	Gossip *bool
	// MDNS, as new(false), keeps the node from announcing itself on the LAN, and from
	// finding members there. A node that listens on loopback never does either.
	MDNS *bool
	// Peers are the HOST or HOST:PORT of members to try first, for a node that may no
	// longer know where any member is, or whose Invite does not. [Off] forgets them.
	Peers []string
	// HTTP and Redis are the HOST:PORT of those gateways, by default [Off]. Both ask
	// for the contents of the file "token" in Dir, and neither is encrypted.
	HTTP, Redis string

	// Grid applies when the node creates a grid. Later starts may only repeat it.
	Grid GridConfig
	// Logger receives the node's log. Nil discards it.
	Logger *slog.Logger
}

// Unlimited, as [Config.Disk] or [Config.RebuildRate], lifts a remembered limit.
const Unlimited int64 = -1

// Off, as [Config.HTTP] or [Config.Redis], closes a remembered gateway. As the only
// one of [Config.Peers], it forgets the remembered ones.
const Off = "off"

// DefaultDir returns the folder that the command line uses unless it is given
// another: lhgrid in the platform's per-user data folder.
func DefaultDir() (string, error) {
	var base string
	var err error
	switch runtime.GOOS {
	case "windows":
		base, err = os.UserCacheDir() // LocalAppData, which does not roam to other machines.
	case "darwin":
		base, err = os.UserConfigDir() // Application Support.
	default:
		if base = os.Getenv("XDG_DATA_HOME"); !filepath.IsAbs(base) {
			base, err = os.UserHomeDir()
			base = filepath.Join(base, ".local", "share")
		}
	}
	if err != nil {
		return "", fmt.Errorf("%w: there is no default folder (%w); name one", ErrInvalid, err)
	}
	return filepath.Join(base, "lhgrid"), nil
}

func errNoDir() error { return fmt.Errorf("%w: the node's folder is not named", ErrInvalid) }

// validate finds what is wrong whatever the folder holds.
func (c Config) validate() error {
	if _, _, err := splitListen(cmp.Or(c.Listen, defaultListen)); err != nil {
		return err
	}
	for _, addr := range []string{c.HTTP, c.Redis} {
		if _, _, err := splitListen(addr); err != nil && addr != "" && addr != Off {
			return fmt.Errorf("%w: a gateway's address must be HOST:PORT, such as 127.0.0.1:7421, or %q, not %q", ErrInvalid, Off, addr)
		}
	}
	if _, err := parsePeers(c.Peers); err != nil {
		return err
	}
	if c.Memory < 0 {
		return fmt.Errorf("%w: the memory must not be negative, as %d is", ErrInvalid, c.Memory)
	}
	if limit := min(c.Disk, c.RebuildRate); limit < Unlimited {
		return fmt.Errorf("%w: a limit on the disk or the rebuild rate must not be negative, as %d is", ErrInvalid, limit)
	}
	if c.Invite != "" && c.Grid != (GridConfig{}) {
		return fmt.Errorf("%w: a grid's settings are fixed by the node that creates it; join without them", ErrInvalid)
	}
	return c.Grid.validate()
}

func splitListen(listen string) (host string, port uint64, err error) {
	host, number, err := net.SplitHostPort(listen)
	if err == nil {
		port, err = strconv.ParseUint(number, 10, 16)
	}
	if err != nil {
		return "", 0, fmt.Errorf("%w: the address to listen on must be HOST:PORT, such as %s, not %q", ErrInvalid, defaultListen, listen)
	}
	return host, port, nil
}

// over returns f with the flags that c gives in place of its own.
func (c Config) over(f folder.Flags) folder.Flags {
	if f.Name = cmp.Or(c.Name, f.Name); f.Name == "" {
		hostname, _ := os.Hostname() // Empty if it fails.
		f.Name = cmp.Or(hostname, fallbackName)
	}
	f.Listen = cmp.Or(c.Listen, f.Listen)
	f.Memory = cmp.Or(c.Memory, f.Memory)
	f.Disk = max(cmp.Or(c.Disk, f.Disk), 0)
	f.RebuildRate = max(cmp.Or(c.RebuildRate, f.RebuildRate), 0)
	f.HTTP, f.Redis = gatewayOver(c.HTTP, f.HTTP), gatewayOver(c.Redis, f.Redis)
	if c.NoStore != nil {
		f.NoStore = *c.NoStore
	}
	if c.Gossip != nil {
		f.NoGossip = !*c.Gossip
	}
	if c.MDNS != nil {
		f.NoMDNS = !*c.MDNS
	}
	if len(c.Peers) > 0 {
		f.Peers, _ = parsePeers(c.Peers) // They are validated.
	}
	return f
}

func gatewayOver(given, remembered string) string {
	if given == Off {
		return ""
	}
	return cmp.Or(given, remembered)
}
