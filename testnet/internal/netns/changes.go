//go:build linux && privileged

package netns

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"
)

// Roaming returns host i for a node that listens on all of its interfaces, and so
// outlives a Move.
func (l *LAN) Roaming(i int) Host {
	h := l.hosts[i]
	h.Listen = ":7420"
	return h
}

// Move gives host i the first address of host j in place of its own, and returns
// that. Host j need not exist.
func (l *LAN) Move(i, j int) (string, error) {
	return address(j), l.hosts[i].ip(fmt.Sprintf("address flush dev eth0 scope global\naddress add %s/24 dev eth0", address(j)))
}

// Unplug pulls the cable of host i.
func (l *LAN) Unplug(i int) error { return l.bridge.ip(fmt.Sprintf("link set port%d down", i)) }

// Plug undoes Unplug.
func (l *LAN) Plug(i int) error { return l.bridge.ip(fmt.Sprintf("link set port%d up", i)) }

// PinNeighbours spares the hosts ARP, whose table all namespaces share, and which
// by default is too small for more than thirty. No host may Move afterwards.
func (l *LAN) PinNeighbours() (err error) {
	var script strings.Builder
	for i := range l.hosts {
		fmt.Fprintf(&script, "neighbour replace %s lladdr %s dev eth0 nud permanent\n", address(i), hardware(i))
	}
	for _, h := range l.hosts {
		err = errors.Join(err, h.ip(script.String()))
	}
	return err
}

// Do calls open on a thread in the host's namespace. The sockets that it opens
// stay there.
func (h Host) Do(open func() error) error {
	namespace, err := os.Open(fmt.Sprintf("/proc/%d/ns/net", h.pid))
	if err != nil {
		return err
	}
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // for good, so that the thread ends with the goroutine
		err := unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET)
		if err == nil {
			err = open()
		}
		done <- err
	}()
	return errors.Join(<-done, namespace.Close())
}
