package server

import (
	"context"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/lhgrid/lhgrid/churn"
	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
)

// holder serves one data bucket for one epoch.
//
// A write is staged: decided against the newest state, stamped, and added to the
// next round as deltas. A round logs its batch here and at every other witness of
// the column. Only when all have logged it does it commit, reach the cells, and
// get its replies. One round is under way at a time, and the next gathers all
// that arrives meanwhile.
//
// A plain search reads the cells at once. A sure search reads them at the end of
// a round that began after it arrived. Every witness has then vouched for the
// epoch, and a later epoch cannot open without sealing one of them.
//
// A holder never decides the fate of a round that did not end. The next epoch's
// cut does, and its request table tells the writes that are tried again.
type holder struct {
	*Server
	id        lh.BucketID
	bucket    *store.Bucket
	address   wire.Address
	witnesses []grid.Member // the others
	ctx       context.Context
	cancel    context.CancelFunc
	// These wake the holder's chores.
	chores, expiries, sweeps, stripes task.Signal

	mu sync.Mutex
	// prepared is set once the header is known, and stalled while the round under
	// way has met a failure.
	prepared, stalled, retired bool
	seen                       *grid.Map // for which the next three hold
	available, maySplit        bool
	full                       bool // a witness has no room

	// The newest state: what is committed, with all that is staged.
	header  headerState
	pending map[string]pendingEntry
	table   change.Table
	next    slot.Stamp
	head    slot.Stamp

	own                lh.Range // by the committed header
	committed, stable  slot.Stamp
	told               progress // as it was last sent
	staged, flying     *round
	spare              *round // the last one, for its memory
	rounds             uint64 // started
	scheduled, telling bool
	crowded            bool // an op waits for room in a round
	timer              *time.Timer

	size      int64 // of the keys and values, at the end of the last round
	allowance *rate.Limiter
	// moving has the segments that are being handed to another node.
	moving map[slot.UploadID]move

	standIn *standIn // while the copy is filling
	giving  *giving  // while the bucket splits, or merges into its parent
	scratch []byte
	xor     []byte
	deltas  [change.MaxDeltas]change.Delta
}

type headerState struct {
	slot.Header
	entry store.Entry
}

// pendingEntry is a key's record, or its absence, after a staged change.
type pendingEntry struct {
	store.Entry
	stamp slot.Stamp
}

func newHolder(s *Server, b *store.Bucket, g *grid.Group, f *churn.Filler) *holder {
	column := b.Seat().Position
	head := b.Standing().Heads[column]
	h := &holder{
		Server: s, id: s.Net.Map().BucketAt(b.Seat()), bucket: b, address: wire.Address{Seat: b.Seat(), Epoch: g.Epoch},
		witnesses: g.Witnesses(column)[1:],
		chores:    task.NewSignal(), expiries: task.NewSignal(), sweeps: task.NewSignal(), stripes: task.NewSignal(),
		allowance: rate.NewLimiter(trickle, trickle), moving: map[slot.UploadID]move{},
		pending: map[string]pendingEntry{}, table: b.Table(), next: slot.FirstStamp(g.Epoch),
		head: head, committed: head, stable: head, told: progress{head, head}, staged: &round{},
	}
	h.ctx, h.cancel = context.WithCancel(s.tasks.Context())
	if f != nil {
		h.standIn = newStandIn(f)
	}
	return h
}

// run does the holder's background work until it retires.
func (h *holder) run() {
	if in := h.standIn; in == nil {
		h.prepare()
	} else {
		h.standInUntilFull(in)
	}
	h.tasks.Go(func(context.Context) { h.tend(h.expiries, h.expire) })
	h.tasks.Go(func(context.Context) { h.tend(h.sweeps, h.sweep) })
	h.tasks.Go(func(context.Context) { h.tend(h.stripes, (&upkeep{holder: h, scrubAt: h.nextScrub()}).run) })
	h.tend(h.chores, func() (time.Duration, error) { return never, h.tidy() })
}

// prepare reads the header, which lets the holder serve.
func (h *holder) prepare() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.prepared || h.retired {
		return
	}
	entry, err := h.bucket.At(slot.HeaderRank)
	if err == nil {
		h.header.Header, err = slot.HeaderOf(h.id, entry.Record)
	}
	if err != nil {
		return // the copy is damaged, and the keeper will retire its holder
	}
	h.header.entry, h.own, h.prepared = entry, h.header.Range(h.id), true
	h.waiting.wake()
	h.overflow.Raise()
}

// retire ends the holder, and has the ops in its rounds routed anew.
func (h *holder) retire() {
	h.cancel()
	h.mu.Lock()
	defer h.mu.Unlock()
	h.retired = true
	if h.timer != nil {
		h.timer.Stop()
	}
	h.waiting.requeue(h.takeOps())
}

func (h *holder) takeOps() []*op {
	var ops []*op
	for _, r := range []*round{h.flying, h.staged} {
		if r != nil {
			ops, r.ops, r.opBytes = append(ops, r.ops...), nil, 0
		}
	}
	return ops
}

// submit decides, in one step with serving it, whether an op is the bucket's.
func (h *holder) submit(m *grid.Map, o *op) verdict {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.prepared || h.retired {
		return later
	}
	reads := o.reads()
	switch {
	case reads && !h.own.Contains(o.hash), !reads && !h.header.Range(h.id).Contains(o.hash):
		return foreign
	case h.standIn != nil && !h.standIn.knows(o):
		return later
	case reads && !o.Sure:
		return h.read(o)
	case !h.takesRounds(m):
		return later
	case !h.staged.hasRoom(!reads):
		h.crowded = true
		return later
	case reads:
		h.await(o)
		return taken
	case h.giving.holdsBack(o.hash):
		return later
	case o.Op == wire.Enrol:
		return h.enrol(o)
	}
	return h.write(o)
}

// takesRounds reports whether a round that starts now can be expected to end.
func (h *holder) takesRounds(m *grid.Map) bool {
	if h.seen != m {
		h.seen, h.available, h.maySplit = m, m.Available(m.Group(h.address.Seat.Group)), plan.CanSplit(m)
		h.full = len(m.FullWitnesses(h.id)) > 0
	}
	return h.available && !h.stalled && (h.next+stampReserve).Epoch() == h.address.Epoch
}
