// Package sim is an in-memory network and disk with faults on demand, for whole
// grids in one process. It runs in testing/synctest, if created inside the
// bubble, and in real time. It has no goroutines of its own, only timers.
//
// A seed fixes every random choice for a given order of calls. That order is the
// Go scheduler's.
package sim

import (
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// Filter sees a frame without its length, may change it in place, and says
// whether to send it. It is called by concurrent writers, and may use the Net.
type Filter = func(from, to platform.PeerID, frame []byte) (keep bool)

// Net is a network of machines, one for each peer ID. It starts without delay,
// loss or limit, and with gossip on.
type Net struct {
	// mu guards everything in the network. It is never held while waiting, nor
	// while calling a Listener or the Filter.
	mu       sync.Mutex
	rng      *rand.Rand
	machines map[platform.PeerID]*machine
	ordered  []*machine // the same, for iteration that does not depend on chance
	runs     platform.RunID
	links    map[[2]*machine]*link
	changed  chan struct{} // closed and replaced whenever a dial might proceed

	delay     span
	bandwidth int
	loss      float64
	noGossip  bool
	filter    Filter
}

// machine outlives the runs of its node.
type machine struct {
	id      platform.PeerID
	addr    string
	moved   bool
	version uint8     // of the wire, counted from the first
	run     *endpoint // nil while the node does not run
	paused  bool
	off     bool
}

// link is one direction between two machines.
type link struct {
	from, to  *machine
	blocked   bool
	busyUntil time.Time // when the bandwidth has carried what was sent
}

func (l *link) passes() bool { return !l.blocked && !l.from.paused && !l.from.off }

// span is a range of durations, both ends included.
type span struct{ min, max time.Duration }

func (s span) draw(rng *rand.Rand) time.Duration {
	if s.max <= s.min {
		return s.min
	}
	return s.min + time.Duration(rng.Int64N(int64(s.max-s.min)+1))
}

// NewNet returns a network without machines.
func NewNet(seed uint64) *Net {
	return &Net{
		rng:      rand.New(rand.NewPCG(seed, 0)),
		machines: make(map[platform.PeerID]*machine),
		links:    make(map[[2]*machine]*link),
		changed:  make(chan struct{}),
	}
}

// Attach starts a run of a node, at the address of its machine. The previous run
// must have been closed or crashed.
func (n *Net) Attach(id platform.PeerID) platform.Network {
	e := &endpoint{net: n, connected: make(map[*endpoint]bool)}
	n.change(func() {
		n.runs++
		e.machine, e.id = n.machine(id), n.runs
		if e.machine.run != nil {
			panic("sim: " + string(id) + " is already attached")
		}
		e.machine.run, e.machine.off = e, false
	})
	return e
}

// SetWireVersion has a machine's next run speak a wire version. At first, all speak version 1.
func (n *Net) SetWireVersion(id platform.PeerID, version uint8) {
	n.change(func() { n.machine(id).version = version - 1 })
}

// SetDelay sets the one-way latency, drawn for each write. A stream keeps its order.
func (n *Net) SetDelay(min, max time.Duration) { n.change(func() { n.delay = span{min, max} }) }

// SetBandwidth limits each direction between two nodes. Zero means no limit.
func (n *Net) SetBandwidth(bytesPerSecond int) { n.change(func() { n.bandwidth = bytesPerSecond }) }

// SetLoss sets the chance that a write is delayed by retransmission, and that a
// piece of gossip misses a node. Now and then, a loss resets its stream.
func (n *Net) SetLoss(p float64) { n.change(func() { n.loss = p }) }

// SetGossip decides whether Publish does anything.
func (n *Net) SetGossip(on bool) { n.change(func() { n.noGossip = !on }) }

// SetFilter passes every frame written to a stream through f, unless f is nil.
// A frame is a 4-byte little-endian length and that many bytes. While there is a
// filter, a Write of anything but whole frames panics.
func (n *Net) SetFilter(f Filter) { n.change(func() { n.filter = f }) }

// Block holds up the bytes and closes that travel in one direction, and dials in
// both. Gossip in that direction is lost.
func (n *Net) Block(from, to platform.PeerID) { n.setBlocked(from, to, true) }

// Unblock lets what was held arrive, even from a writer that has closed since.
func (n *Net) Unblock(from, to platform.PeerID) { n.setBlocked(from, to, false) }

func (n *Net) setBlocked(from, to platform.PeerID, blocked bool) {
	n.change(func() { n.link(n.machine(from), n.machine(to)).blocked = blocked })
}

// Heal unblocks every link. It resumes nobody.
func (n *Net) Heal() {
	n.change(func() {
		for _, l := range n.links {
			l.blocked = false
		}
	})
}

// Crash ends a node's run. Its peers see resets and refused dials or, if the
// crash is silent like a power cut, nothing until the node attaches again.
func (n *Net) Crash(id platform.PeerID, silent bool) {
	n.change(func() {
		m := n.machine(id)
		m.off = silent
		if m.run != nil {
			m.run.stop()
		}
	})
}

// Pause puts a running node to sleep until Resume, or the end of its run. Its
// reads, writes, dials and accepts block, and its peers hear nothing.
func (n *Net) Pause(id platform.PeerID) {
	n.change(func() {
		m := n.machine(id)
		m.paused = m.run != nil
	})
}

// Resume wakes a paused node.
func (n *Net) Resume(id platform.PeerID) { n.change(func() { n.machine(id).paused = false }) }

// change applies an edit, then lets everything that waits look again.
func (n *Net) change(edit func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	edit()
	close(n.changed)
	n.changed = make(chan struct{})
	for _, m := range n.ordered {
		if m.run == nil {
			continue
		}
		for _, s := range m.run.streams {
			s.receive()
			s.wake.Broadcast()
		}
	}
}

func (n *Net) machine(id platform.PeerID) *machine {
	m := n.machines[id]
	if m == nil {
		m = &machine{id: id, addr: net.JoinHostPort(string(id), "1")}
		n.machines[id] = m
		n.ordered = append(n.ordered, m)
	}
	return m
}

func (n *Net) link(from, to *machine) *link {
	l := n.links[[2]*machine{from, to}]
	if l == nil {
		l = &link{from: from, to: to}
		n.links[[2]*machine{from, to}] = l
	}
	return l
}

func (n *Net) chance(p float64) bool { return p > 0 && n.rng.Float64() < p }
