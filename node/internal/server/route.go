package server

import (
	"sync"
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
)

// op is a request, from its arrival to its reply.
type op struct {
	wire.Request
	in   p2pnet.Incoming
	hash lh.Hash
	// outcome is what a write will be told once its round has ended.
	outcome change.Outcome
	// uncertain is set once a write is in a log, where it may yet take effect.
	uncertain bool
	expires   time.Time // of its wait, from when it first had to
	// now is the time by which a read judges expiry, from when it first had to.
	now slot.Time

	answer wire.Reply
	body   []byte
	pool   *sync.Pool
}

// maxPooledBody is the longest request whose memory is used again.
const maxPooledBody = 2 << 10

// reply ends the op, which must not be used afterwards.
func (o *op) reply(r wire.Reply) {
	o.answer, o.answer.Forwards = r, o.Forwards
	o.in.Reply(&o.answer)
	*o = op{body: o.body, pool: o.pool}
	o.pool.Put(o)
}

func (o *op) refuse(status wire.Status) { o.reply(wire.Reply{Status: status, Uncertain: o.uncertain}) }

func (o *op) reads() bool { return o.Op == wire.Get || o.Op == wire.Scan }

// verdict is what a holder makes of an op.
type verdict uint8

const (
	taken   verdict = iota // it is answered, or will be
	foreign                // its hash is not the bucket's
	later                  // it must wait for something to change
)

func (s *Server) serveRequest(in p2pnet.Incoming) {
	o, _ := s.spareOps.Get().(*op)
	if o == nil {
		o = &op{pool: &s.spareOps}
	}
	if len(in.Body) > maxPooledBody {
		in.Body = p2pnet.Keep(in.Body)
	} else {
		o.body = append(o.body[:0], in.Body...)
		in.Body = o.body
	}
	if o.in = in; in.Decode(&o.Request) {
		s.Counters.Saw(o.Op, o.Forwards)
		s.dispatch(o)
	}
}

// dispatch routes an op, and parks it if it has to wait.
func (s *Server) dispatch(o *op) {
	for {
		seen := s.waiting.generation()
		if s.route(o) != later || s.waiting.park(o, seen) {
			return
		}
	}
}

// route takes an op to its bucket here, or forwards it, or sends it back.
func (s *Server) route(o *op) verdict {
	m := s.Net.Map()
	h := s.holder(o.Bucket)
	if h == nil || !m.File.Has(o.Bucket) || o.Op == wire.Enrol && (o.in.Rev > m.Rev || m.Node(o.Pupil) == nil) {
		if o.in.Rev > m.Rev || m.File.Has(o.Bucket) && m.Holder(o.Bucket) == s.Net.Self() {
			return later // the map, or the bucket's epoch, is on its way
		}
		o.refuse(wire.Misplaced)
		return taken
	}
	o.hash = o.HashIn(m)
	v := h.submit(m, o)
	if v != foreign {
		return v
	}
	// The bucket has split, but its target may not be open yet.
	if owner := m.File.Address(o.hash); owner != o.Bucket {
		s.forward(m, o, owner)
		return taken
	}
	return later
}

// forward passes a request on, unless it has been forwarded before.
func (s *Server) forward(m *grid.Map, o *op, to lh.BucketID) {
	if o.Forwards > 0 || o.uncertain {
		o.refuse(wire.Misplaced)
		return
	}
	o.Bucket, o.Forwards = to, o.Forwards+1
	s.Counters.Forward(o.Op)
	s.Net.Go(m.Holder(to), &o.Request, p2pnet.CallTimeout, func(reply []byte, err error) {
		if err == nil {
			o.in.Reply(wire.Raw(reply))
			return
		}
		o.uncertain = o.IsWrite() && wire.CauseOf(err) != wire.Unreachable
		o.refuse(wire.Waiting)
	})
}
