//go:build linux && privileged

package netns

import (
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"syscall"
)

// firewall drops on arrival, so that a sender hears nothing, as with a cut cable.
const firewall = `table ip faults {
	set blocked { type ipv4_addr; }
	chain input { type filter hook input priority 0; ip saddr @blocked drop; }
}`

// LAN is hosts in a namespace each, joined by a bridge in one more. It has no
// route out, and changes nothing in this program's own network.
//
// The namespaces have no names. Each lasts as long as a process that reads a pipe
// from this program, so two LANs never collide, and even a crash leaves none behind.
type LAN struct {
	bridge  Host
	hosts   []Host
	keepers []keeper
	// deaf are the hosts that drop something.
	deaf map[Host]bool
}

type keeper struct {
	cmd  *exec.Cmd
	pipe io.Closer
}

// NewLAN returns a LAN of up to 254 hosts, numbered from 0. The caller must close it.
func NewLAN(hosts int) (*LAN, error) {
	l := &LAN{deaf: map[Host]bool{}}
	var err error
	if l.bridge, err = l.newNamespace(); err == nil {
		err = l.bridge.ip("link add lan type bridge\nlink set lan up")
	}
	for err == nil && len(l.hosts) < hosts {
		err = l.addHost()
	}
	if err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func (l *LAN) newNamespace() (Host, error) {
	cmd := exec.Command("cat")
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	pipe, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return Host{}, fmt.Errorf("making a network namespace, which takes root: %w", err)
	}
	l.keepers = append(l.keepers, keeper{cmd, pipe})
	return Host{pid: cmd.Process.Pid}, nil
}

func address(i int) string { return fmt.Sprint("10.99.0.", i+1) }

func hardware(i int) string { return fmt.Sprintf("02:00:00:00:00:%02x", i) }

func (l *LAN) addHost() error {
	h, err := l.newNamespace()
	if err != nil {
		return err
	}
	i := len(l.hosts)
	h.Listen = address(i) + ":7420"
	l.hosts = append(l.hosts, h)
	return errors.Join(
		l.bridge.ip(fmt.Sprintf("link add port%d type veth peer name eth0 address %s netns %d\nlink set port%[1]d master lan up", i, hardware(i), h.pid)),
		h.ip(fmt.Sprintf("address add %s/24 dev eth0\nlink set eth0 up\nlink set lo up", address(i))),
		h.nft(firewall))
}

// Host returns host i.
func (l *LAN) Host(i int) Host { return l.hosts[i] }

// Block drops what one host sends to another from its first address, until Heal.
func (l *LAN) Block(from, to int) error {
	l.deaf[l.hosts[to]] = true
	return l.hosts[to].nft(fmt.Sprintf("add element ip faults blocked { %s }", address(from)))
}

// Heal undoes every Block.
func (l *LAN) Heal() (err error) {
	for h := range l.deaf {
		err = errors.Join(err, h.nft("flush set ip faults blocked"))
	}
	clear(l.deaf)
	return err
}

// Close gives up the namespaces. Each goes with the last process in it.
func (l *LAN) Close() (err error) {
	for _, k := range l.keepers {
		err = errors.Join(err, k.pipe.Close(), k.cmd.Wait())
	}
	return err
}

func (h Host) ip(script string) error  { return h.run(script, "ip", "-batch", "-") }
func (h Host) nft(script string) error { return h.run(script, "nft", "-f", "-") }

func (h Host) run(script, name string, args ...string) error {
	cmd := h.Command(name, args...)
	cmd.Stdin = strings.NewReader(script + "\n")
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s, given %q: %w: %s", name, script, err, out)
	}
	return nil
}
