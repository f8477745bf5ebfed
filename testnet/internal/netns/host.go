// Package netns gives processes network namespaces of their own, on a LAN whose
// links can be cut. The LAN takes Linux, root, iproute2, nftables and util-linux,
// and the build tag "privileged".
package netns

import (
	"os/exec"
	"strconv"
)

// Host is where a process runs: in a LAN's namespace, or else in this program's.
type Host struct {
	// Listen is the HOST:PORT for a node to listen on.
	Listen string
	// pid is that of a process in the namespace.
	pid int
}

// Command is exec.Command on the host. The program takes the place of nsenter, so
// signals reach it.
func (h Host) Command(name string, args ...string) *exec.Cmd {
	if h.pid == 0 {
		return exec.Command(name, args...)
	}
	return exec.Command("nsenter", append([]string{"--target", strconv.Itoa(h.pid), "--net", "--", name}, args...)...)
}
