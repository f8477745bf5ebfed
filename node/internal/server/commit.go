package server

import (
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
)

const (
	// tellDelay is how long a holder waits for more writes before it spends a
	// round on telling the witnesses what is committed.
	tellDelay = 20 * time.Millisecond
	// stableDelay is how long it waits for the witnesses' periodic sync.
	stableDelay = time.Second
)

// progress is how far a column's log is committed, and on every witness's disk.
type progress struct{ committed, stable slot.Stamp }

func (h *holder) progress() progress { return progress{h.committed, h.stable} }

func (h *holder) answered(r *round, durable slot.Stamp) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.count(r, durable)
}

// count takes one of the answers that a round needs. The caller holds the lock.
func (h *holder) count(r *round, durable slot.Stamp) {
	r.durable = min(r.durable, durable)
	if r.missing--; r.missing == 0 && !h.retired {
		h.commit(r)
	}
}

// commit ends a round that every witness has logged.
func (h *holder) commit(r *round) {
	h.committed, h.stable = h.head, max(h.stable, min(r.durable, h.head))
	if h.bucket.Append(h.address.Epoch, h.address.Seat.Position, h.committed, h.stable, change.Batch{}) != nil {
		h.stall()
		return
	}
	h.flying, h.own = nil, r.own
	for _, key := range r.keys {
		if h.pending[key].stamp <= h.committed {
			delete(h.pending, key)
		}
	}
	h.answerAll(r.ops)
	if r.ended != nil {
		close(r.ended)
	}
	h.followUp(r)
	clear(r.keys)
	changes := r.batch.Changes[:0]
	if cap(changes) > maxScratch {
		changes = nil
	}
	*r = round{batch: change.Batch{Changes: changes}, ops: r.ops[:0], keys: r.keys[:0]}
	h.spare = r
}

// answerAll replies to the writes of a round that has ended, and serves its sure reads.
func (h *holder) answerAll(ops []*op) {
	var again []*op
	for _, o := range ops {
		if !o.reads() {
			o.reply(wire.Reply{Outcome: o.outcome})
		} else if !h.own.Contains(o.hash) || h.read(o) != taken {
			again = append(again, o)
		}
	}
	if len(again) > 0 {
		h.waiting.requeue(again)
	}
}

// followUp starts whatever the end of a round calls for.
func (h *holder) followUp(r *round) {
	if h.stalled {
		h.stalled = false
		h.waiting.wake()
	}
	if r.freed {
		h.chores.Raise()
	}
	if r.notable {
		h.expiries.Raise()
		h.sweeps.Raise()
		h.stripes.Raise()
	}
	if !r.batch.Empty() {
		if h.size = h.bucket.UserBytes(); h.maySplit && h.size > h.seen.Settings.BucketSize {
			h.overflow.Raise()
		}
	}
	if (h.next + stampReserve).Epoch() != h.address.Epoch {
		h.Keeper.Renew(h.address)
	}
	switch {
	case h.staged.wanted:
		h.wantRound()
	case len(h.witnesses) > 0 && h.told != h.progress():
		h.tellLater(tellDelay)
	case h.stable < h.committed:
		h.tellLater(stableDelay)
	}
}

// tellLater starts a round after a while, if none has started meanwhile.
func (h *holder) tellLater(d time.Duration) {
	if h.telling {
		return
	}
	h.telling = true
	rounds := h.rounds
	h.after(d, func() {
		if h.telling = false; h.rounds == rounds {
			h.wantRound()
		} else if h.flying == nil && !h.staged.wanted {
			h.tellLater(d)
		}
	})
}
