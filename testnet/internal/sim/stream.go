package sim

import (
	"bytes"
	"encoding/binary"
	"net"
	"slices"
	"sync"
	"syscall"
	"time"
)

const (
	// windowBytes bounds what one direction of a stream holds unread.
	windowBytes = 256 << 10
	// segmentsPerSecond is how finely limited bandwidth cuts up a write.
	segmentsPerSecond = 100
	// retransmitAfter doubles with each further loss, up to maxRetransmits times.
	retransmitAfter = 200 * time.Millisecond
	maxRetransmits  = 5
	// resetsPerLoss is the share of losses that reset their stream.
	resetsPerLoss = 0.02
	// discardChance is how often a reset overtakes bytes that were not yet read.
	discardChance = 0.5
	lengthBytes   = 4
)

// segment is some bytes on their way or, without data, the reset that ends them.
type segment struct {
	data []byte
	due  time.Time
}

// stream is one end of a platform.Stream. It holds what travels toward it.
type stream struct {
	owner *endpoint
	peer  *stream
	in    *link
	wake  sync.Cond // on the network's lock
	timer *time.Timer

	queue   []segment // in order of due
	arrived int       // how many of queue have
	unread  int       // bytes in queue
	closed  bool      // at this end
	broken  bool      // the other end's reset has arrived
}

func newStream(owner *endpoint, in *link) *stream {
	s := &stream{owner: owner, in: in}
	s.wake.L = &owner.net.mu
	owner.streams = append(owner.streams, s)
	return s
}

func (s *stream) Read(p []byte) (int, error) {
	s.wake.L.Lock()
	defer s.wake.L.Unlock()
	for !s.closed && (s.owner.machine.paused || s.arrived == 0 && !s.broken) {
		s.wake.Wait()
	}
	if s.closed {
		return 0, net.ErrClosed
	}
	if s.arrived == 0 {
		return 0, syscall.ECONNRESET
	}
	if s.unread == windowBytes {
		s.peer.wake.Broadcast()
	}
	n := 0
	for n < len(p) && s.arrived > 0 {
		head := &s.queue[0]
		copied := copy(p[n:], head.data)
		n += copied
		if head.data = head.data[copied:]; len(head.data) == 0 {
			head.data = nil
			s.queue = s.queue[1:]
			s.arrived--
		}
	}
	s.unread -= n
	return n, nil
}

func (s *stream) Write(p []byte) (int, error) {
	data := s.filtered(p)
	n := s.owner.net
	n.mu.Lock()
	defer n.mu.Unlock()
	latency, fatal := n.drawLatency()
	if fatal {
		s.reset()
	}
	for {
		switch {
		case s.closed:
			return 0, net.ErrClosed
		case s.owner.machine.paused:
			s.wake.Wait()
		case s.broken:
			return 0, syscall.ECONNRESET
		case len(data) == 0:
			return len(p), nil
		case s.peer.unread == windowBytes:
			s.wake.Wait()
		default:
			data = s.sendSome(data, latency)
		}
	}
}

// filtered returns a copy of the frames in p that the filter keeps.
func (s *stream) filtered(p []byte) []byte {
	s.wake.L.Lock()
	filter := s.owner.net.filter
	if s.closed {
		filter = nil
	}
	s.wake.L.Unlock()
	if filter == nil {
		return bytes.Clone(p)
	}
	kept := make([]byte, 0, len(p))
	for len(p) > 0 {
		if len(p) < lengthBytes || int64(binary.LittleEndian.Uint32(p)) > int64(len(p)-lengthBytes) {
			panic("sim: a write ends inside a frame")
		}
		start, size := len(kept), lengthBytes+int(binary.LittleEndian.Uint32(p))
		kept, p = append(kept, p[:size]...), p[size:]
		if !filter(s.in.to.id, s.in.from.id, slices.Clip(kept[start+lengthBytes:])) {
			kept = kept[:start]
		}
	}
	return kept
}

// drawLatency returns how long a write travels, or that it resets its stream.
func (n *Net) drawLatency() (latency time.Duration, fatal bool) {
	latency = n.delay.draw(n.rng)
	for losses := 0; losses < maxRetransmits && n.chance(n.loss); losses++ {
		latency += retransmitAfter << losses
		fatal = fatal || n.chance(resetsPerLoss)
	}
	return latency, fatal
}

// sendSome sends one segment that fits the window, and returns the rest.
func (s *stream) sendSome(data []byte, latency time.Duration) []byte {
	size, leaves := min(len(data), windowBytes-s.peer.unread), time.Now()
	if bandwidth, out := s.owner.net.bandwidth, s.peer.in; bandwidth > 0 {
		size = min(size, max(1, bandwidth/segmentsPerSecond))
		leaves = later(leaves, out.busyUntil).Add(time.Duration(size) * time.Second / time.Duration(bandwidth))
		out.busyUntil = leaves
	}
	s.peer.expect(data[:size], leaves.Add(latency))
	return data[size:]
}

func (s *stream) expect(data []byte, due time.Time) {
	s.unread += len(data)
	if s.closed {
		return
	}
	if len(s.queue) > 0 {
		due = later(due, s.queue[len(s.queue)-1].due)
	}
	s.queue = append(s.queue, segment{data, due})
	s.receive()
}

// receive lets the segments that are due arrive, and sets the timer for the next.
func (s *stream) receive() {
	for now := time.Now(); s.arrived < len(s.queue) && s.in.passes(); {
		switch next := s.queue[s.arrived]; {
		case next.due.After(now):
			s.receiveIn(next.due.Sub(now))
			return
		case next.data == nil:
			s.broken, s.queue = true, s.queue[:s.arrived]
		default:
			s.arrived++
		}
		s.wake.Broadcast()
	}
}

func (s *stream) receiveIn(d time.Duration) {
	if s.timer != nil {
		s.timer.Reset(d)
		return
	}
	s.timer = time.AfterFunc(d, func() {
		s.wake.L.Lock()
		defer s.wake.L.Unlock()
		s.receive()
	})
}

func (s *stream) Close() error {
	s.wake.L.Lock()
	defer s.wake.L.Unlock()
	s.reset()
	return nil
}

// reset closes this end and tells the other. As on the real network, it may
// take unread bytes with it. Those that a block holds up are spared, so that
// they can arrive long after.
func (s *stream) reset() {
	if s.closed {
		return
	}
	s.closed, s.queue, s.arrived = true, nil, 0
	if s.timer != nil {
		s.timer.Stop()
	}
	s.owner.streams = slices.DeleteFunc(s.owner.streams, func(other *stream) bool { return other == s })
	s.wake.Broadcast()

	n, peer := s.owner.net, s.peer
	switch {
	case peer.in.blocked:
	case s.owner.machine.off:
		peer.queue = peer.queue[:peer.arrived]
	case len(peer.queue) > 0 && n.chance(discardChance):
		peer.queue = peer.queue[:n.rng.IntN(len(peer.queue))]
		peer.arrived = min(peer.arrived, len(peer.queue))
	}
	peer.expect(nil, time.Now().Add(n.delay.draw(n.rng)))
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
