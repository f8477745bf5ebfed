// Package server serves the data buckets that a node holds, and logs the changes
// of those for which it is a witness.
package server

import (
	"context"
	"log/slog"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lhgrid/lhgrid/churn"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/counters"
	"github.com/lhgrid/lhgrid/p2pnet"
	"github.com/lhgrid/lhgrid/store"
)

// Config is what a server works with.
type Config struct {
	Net      *p2pnet.Net
	Store    *store.Store
	Keeper   *churn.Keeper
	Values   Values
	Clock    platform.Clock
	Counters *counters.Counters
	Logger   *slog.Logger
}

// Values acts on the chunks and segments of values, wherever they are.
type Values interface {
	// Discard deletes those of an upload that is over.
	Discard(ctx context.Context, m slot.Manifest) error
	// Rescatter stores a striped record's value anew, under the same version, with at
	// least so many segments needed.
	Rescatter(ctx context.Context, r slot.Record, needed int) error
}

// Server is the server of one peer. It implements churn.Serving.
type Server struct {
	Config
	tasks    *task.Group
	waiting  waitlist
	absences absences
	// holders is replaced, never changed, and only under the keeper's lock.
	holders  atomic.Pointer[map[lh.BucketID]*holder]
	overflow task.Signal
	filters  atomic.Int32  // pages that are being filtered
	turn     chan struct{} // full while a bucket has its turn at repacking

	spareOps, spareWitnessings sync.Pool

	mu    sync.Mutex
	due   []*holder // that have a round to start
	start task.Signal
}

// New returns a server, and adds its handlers to the net.
func New(cfg Config) *Server {
	s := &Server{Config: cfg, tasks: task.NewGroup(), overflow: task.NewSignal(), start: task.NewSignal()}
	s.turn = make(chan struct{}, 1)
	s.waiting.woken = task.NewSignal()
	s.absences.since = map[grid.NodeID]time.Time{}
	s.holders.Store(&map[lh.BucketID]*holder{})
	s.Keeper.ServeWith(s)
	s.Net.HandleInline(wire.KindRequest, s.serveRequest)
	s.Net.HandleInline(wire.KindAppend, s.serveAppend)
	p2pnet.Handle(s.Net, s.serveRecover)
	p2pnet.Handle(s.Net, s.serveGive)
	p2pnet.Handle(s.Net, s.serveFinish)
	p2pnet.Handle(s.Net, s.serveAdopt)
	p2pnet.Handle(s.Net, s.serveAnnounce)
	p2pnet.Handle(s.Net, s.serveClaim)
	p2pnet.Handle(s.Net, s.serveInspect)
	return s
}

// Start begins the background work, after the net has started.
func (s *Server) Start() {
	s.tasks.Go(s.runRounds)
	s.tasks.Go(s.runWaitlist)
	s.tasks.Go(s.runOverflow)
	s.tasks.Go(s.runAbsences)
}

// Close ends all service, after the keeper and the net have ended.
func (s *Server) Close() {
	for _, h := range *s.holders.Load() {
		h.retire()
	}
	s.tasks.Stop()
}

func (s *Server) holder(b lh.BucketID) *holder { return (*s.holders.Load())[b] }

// holderFor returns a bucket's holder for a call that is not in a hurry.
func (s *Server) holderFor(b lh.BucketID) (*holder, error) {
	s.Keeper.Refresh()
	if h := s.holder(b); h != nil {
		return h, nil
	}
	return nil, wire.Errorf(wire.Outdated, "%s does not serve bucket %d", s.Net.Map().Name(s.Net.Self()), b)
}

// Serve implements churn.Serving.
func (s *Server) Serve(b *store.Bucket, g *grid.Group, f *churn.Filler) {
	h := newHolder(s, b, g, f)
	holders := maps.Clone(*s.holders.Load())
	holders[h.id] = h
	s.holders.Store(&holders)
	s.tasks.Go(func(context.Context) { h.run() })
}

// Retire implements churn.Serving.
func (s *Server) Retire(seat grid.Seat) {
	if seat.Position.IsParity() {
		return
	}
	if h := s.holder(s.Net.Map().BucketAt(seat)); h != nil {
		holders := maps.Clone(*s.holders.Load())
		delete(holders, h.id)
		s.holders.Store(&holders)
		h.retire()
	}
}

// Usage returns what this node holds.
func (s *Server) Usage() wire.Usage {
	m, stored := s.Net.Map(), s.Store.Usage()
	total := wire.Usage{StoredBytes: stored.Stored, ParityBytes: stored.Parity, Busy: s.wantsSplit(m), Filling: s.Keeper.Filling()}
	for _, h := range *s.holders.Load() {
		if m.File.Has(h.id) {
			total.Add(h.usage())
		}
	}
	// A bucket that awaits its epoch, as after a restart, is missing from the count.
	for b := range m.File.Next() {
		total.Busy = total.Busy || m.Holder(b) == s.Net.Self() && s.holder(b) == nil
	}
	return total
}
