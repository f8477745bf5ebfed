package server

import (
	"context"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

const (
	// A round takes no further writes once it has maxStagedBytes of changes, and no
	// further request once it has maxRoundOps, or maxRoundOpBytes of them. Sure searches
	// and writes that change nothing stage next to nothing, and their callers may give
	// up and ask anew for as long as a witness's disk hangs.
	maxStagedBytes  = 1 << 20
	maxRoundOps     = 8192
	maxRoundOpBytes = 16 << 20
	// stampReserve is how many of an epoch's stamps are kept back from requests.
	stampReserve = 1 << 30
)

var errRetired = wire.Errorf(wire.Outdated, "the bucket takes no writes in this epoch")

// round is one batch on its way to all witnesses, and whoever waits for it.
type round struct {
	batch   change.Batch
	sync    bool
	ops     []*op
	opBytes int
	keys    []string // that it makes pending
	own     lh.Range // by the header when it ends
	freed   bool     // it clears a rank
	// notable is set if it stores a record that expires, or has a form of its own.
	notable bool
	ended   chan struct{} // if the holder's own work waits for it
	// wanted is set if the round must take place even with an empty batch.
	wanted bool

	message wire.Append
	missing int        // answers, this node's log included
	durable slot.Stamp // the least that any answer gave
}

func (r *round) hasRoom(write bool) bool {
	return len(r.ops) < maxRoundOps && r.opBytes < maxRoundOpBytes && (!write || len(r.batch.Changes) < maxStagedBytes)
}

// await has an op answered at the end of the next round.
func (h *holder) await(o *op) {
	h.staged.ops, h.staged.opBytes = append(h.staged.ops, o), h.staged.opBytes+len(o.in.Body)
	h.wantRound()
}

func (h *holder) wantRound() {
	h.staged.wanted = true
	if h.flying == nil && !h.scheduled {
		h.scheduled = true
		h.schedule(h)
	}
}

// do stages the holder's own work, and returns once that has committed.
func (h *holder) do(ctx context.Context, sync bool, stage func() error) error {
	h.mu.Lock()
	err := errRetired
	if h.prepared && !h.retired && h.takesRounds(h.Net.Map()) {
		err = stage()
	}
	if err != nil {
		h.mu.Unlock()
		return err
	}
	r := h.staged
	if r.sync = r.sync || sync; r.ended == nil {
		r.ended = make(chan struct{})
	}
	ended := r.ended
	h.wantRound()
	h.mu.Unlock()
	select {
	case <-ended:
		return nil
	case <-h.ctx.Done():
		return errRetired
	case <-ctx.Done():
		return ctx.Err()
	}
}

// startRound logs what is staged, here and at the other witnesses.
func (h *holder) startRound() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.scheduled = false; h.retired {
		return
	}
	r, column := h.staged, h.address.Seat.Position
	if h.flying, h.staged, h.spare = r, h.spare, nil; h.staged == nil {
		h.staged = &round{}
	}
	h.rounds++
	if h.crowded {
		h.crowded = false
		h.waiting.wake()
	}
	r.own, r.batch.Prev, r.durable = h.header.Range(h.id), h.head, slot.Latest
	r.message = wire.Append{Column: column, Committed: h.committed, Stable: h.stable, Sync: r.sync, Batch: r.batch}
	if h.bucket.Append(h.address.Epoch, column, h.committed, h.stable, r.batch) != nil {
		h.stall() // the copy is sealed or damaged, so this holder's time is up
		return
	}
	for _, o := range r.ops {
		o.uncertain = o.IsWrite()
	}
	h.told, r.missing = h.progress(), len(h.witnesses)+1
	for _, w := range h.witnesses {
		h.send(r, w, task.Backoff{Max: maxResendPause})
	}
	if r.batch.Empty() && !r.sync {
		h.count(r, h.bucket.Durable(column))
		return
	}
	h.head = max(h.head, r.batch.Last)
	h.Store.WhenLogged(r.sync, func(err error) {
		if err == nil { // or else the node is ending
			h.answered(r, h.bucket.Durable(column))
		}
	})
}

// schedule has a holder's next round started. Going through one goroutine lets
// all requests that arrived together share rounds, writes and syncs.
func (s *Server) schedule(h *holder) {
	s.mu.Lock()
	s.due = append(s.due, h)
	s.mu.Unlock()
	s.start.Raise()
}

func (s *Server) runRounds(ctx context.Context) {
	var due []*holder
	for {
		select {
		case <-s.start:
		case <-ctx.Done():
			return
		}
		s.mu.Lock()
		due, s.due = s.due, due[:0]
		s.mu.Unlock()
		for _, h := range due {
			h.startRound()
		}
		clear(due)
	}
}
