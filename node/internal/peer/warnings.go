package peer

import (
	"fmt"
	"net"
	"runtime"
	"strings"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

// warnings lists what an operator should know, causes before their symptoms.
func warnings(s survey) []api.Warning {
	list, outlook := []api.Warning{}, s.outlook
	warn := func(code, format string, args ...any) {
		list = append(list, api.Warning{Code: code, Text: fmt.Sprintf(format, args...)})
	}
	if others := s.otherVersions(); others != "" {
		warn("other-version", "These nodes run another version of lhgrid, and cannot talk to this one: %s. Upgrade the older ones.", others)
	}
	if short := s.names(func(n *grid.Node) bool { return !n.Gone() && (n.Short || s.usages[n.ID].Stuck) }); short != "" {
		warn("disk-short", "The disks of these nodes are full or nearly so: %s. Their groups take no more, and a node that cannot write at all counts as down. Make room there, and all resumes.", short)
	}
	if absent := s.names(s.isNotRunning); absent != "" {
		warn("nodes-absent", "Not running: %s. Start them again, or evict those that are gone for good.", absent)
	}
	if !s.Leads {
		warn("no-coordinator", "The coordinator does not answer, so this is one node's view. Whole groups go on, but nothing is repaired, split or admitted until most voters are up.")
	}
	for _, g := range s.Groups {
		if s.Available(g) {
			continue
		}
		remedy := "as too many of their copies are damaged or incomplete. See 'lhgrid recover'"
		if absent := s.names(func(n *grid.Node) bool { return n.Presence != grid.Up && g.Includes(n.ID) }); absent != "" {
			remedy = fmt.Sprintf("until more of these nodes are back: %s. If they are gone for good, see 'lhgrid recover'", absent)
		}
		first := s.BucketAt(grid.Seat{Group: g.ID})
		warn("group-unavailable", "Buckets %d to %d take no writes, and some cannot be read, %s.", first, int(first)+g.Columns-1, remedy)
	}
	if n := s.stripes.outOfReach; n > 0 {
		warn("striped-unavailable", "Too few segments of %d striped values are on nodes that are up. If the others are gone for good, 'lhgrid check' names the keys to delete.", n)
	}
	if outlook.Waiting && !s.Filling {
		warn("rebuild-waits", "Stand-ins serve for absent nodes. Their buckets are rebuilt if they are not back after %s.", brief(s.Settings.RebuildAfter))
	}
	if best := outlook.BestTolerance; best >= 0 && best < s.Settings.Parity {
		warn("few-nodes", "With the storing nodes that are up (%d), the tolerance cannot be above %d. Join more to reach %d.",
			len(s.Hosts()), best, s.Settings.Parity)
	}
	if full := s.names(func(n *grid.Node) bool { return n.Full && !n.Short && !n.Gone() }); full != "" {
		warn("disk-full", "These nodes store all that their --disk allows, so their groups take no more: %s.", full)
	}
	if shared := s.sharingMachine(); shared != "" {
		warn("shared-machine", "These nodes run on one machine, and would be lost together: %s.", shared)
	}
	if runtime.GOOS == "windows" {
		warn("unsynced-pages", "On Windows, a power cut can take this node's copy of the data, which is then rebuilt from the other nodes. A power cut of more such nodes than the tolerance can lose records.")
	}
	return list
}

// brief writes 1h0m0s as 1h, and 10m0s as 10m.
func brief(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}

func (s survey) names(match func(*grid.Node) bool) string {
	var names []string
	for _, id := range s.Select(match) {
		names = append(names, s.Name(id))
	}
	return strings.Join(names, ", ")
}

func (s survey) isNotRunning(n *grid.Node) bool {
	return !n.Gone() && !n.NoStore && n.Presence != grid.Up && s.otherVersion(n.ID) == nil
}

func (s survey) otherVersions() string {
	var others []string
	for _, n := range s.Nodes {
		if v := s.otherVersion(n.ID); v != nil && !n.Gone() {
			others = append(others, fmt.Sprintf("%s (wire version %d, not %d)", n.Name, v.Theirs, v.Ours))
		}
	}
	return strings.Join(others, ", ")
}

// sharingMachine names the first storing nodes that have the same main address.
func (s survey) sharingMachine() string {
	hostOf := func(n *grid.Node) string {
		if !n.Stores() || len(n.Addrs) == 0 {
			return ""
		}
		host, _, _ := net.SplitHostPort(n.Addrs[0])
		return host
	}
	seen := map[string]bool{}
	for _, n := range s.Nodes {
		host := hostOf(n)
		if host != "" && seen[host] {
			return s.names(func(n *grid.Node) bool { return hostOf(n) == host })
		}
		seen[host] = true
	}
	return ""
}
