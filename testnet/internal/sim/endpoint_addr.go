package sim

import (
	"context"
	"slices"
	"syscall"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// Move gives a machine another address, and breaks its connections. An address
// that no machine has is silent.
func (n *Net) Move(id platform.PeerID, addr string) {
	var watcher platform.Watcher
	n.change(func() {
		m := n.machine(id)
		m.addr, m.moved = addr, true
		if e := m.run; e != nil {
			for len(e.streams) > 0 {
				e.streams[0].reset()
			}
			for other := range e.connected {
				delete(other.connected, e)
			}
			clear(e.connected)
			watcher = e.watcher
		}
	})
	if watcher != nil {
		watcher.Changed()
	}
}

func (e *endpoint) Run() platform.RunID { return e.id }

func (e *endpoint) Addrs() []string {
	e.net.mu.Lock()
	defer e.net.mu.Unlock()
	return []string{e.machine.addr}
}

func (e *endpoint) Watch(w platform.Watcher) { e.net.change(func() { e.watcher = w }) }

// HangUp finds nothing to close, since Move leaves no connection behind.
func (e *endpoint) HangUp(platform.PeerID, []string) {}

// Announce reaches nobody: this network has no multicast.
func (e *endpoint) Announce(uint64) bool { return false }

func (e *endpoint) Identify(ctx context.Context, addr string) (platform.Identity, error) {
	n := e.net
	n.mu.Lock()
	defer n.mu.Unlock()
	at := slices.IndexFunc(n.ordered, func(m *machine) bool { return m.addr == addr })
	if at < 0 {
		return platform.Identity{}, e.silence(ctx)
	}
	target := n.ordered[at]
	if err := e.roundTrip(ctx, n.link(e.machine, target), n.link(target, e.machine)); err != nil {
		return platform.Identity{}, err
	}
	if target.run == nil || target.run.listener == nil {
		return platform.Identity{}, syscall.ECONNREFUSED
	}
	return platform.Identity{Peer: target.id, Run: target.run.id}, nil
}

// silence waits for an answer that never comes.
func (e *endpoint) silence(ctx context.Context) error {
	dead := &link{blocked: true}
	return e.roundTrip(ctx, dead, dead)
}
