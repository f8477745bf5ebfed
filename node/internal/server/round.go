package server

import (
	"context"
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
)

const (
	// tellDelay is how long a holder waits for more writes before it spends a
	// round on telling the witnesses what is committed.
	tellDelay = 20 * time.Millisecond
	// stableDelay is how long it waits for the witnesses' periodic sync.
	stableDelay = time.Second
	// maxResendPause is the longest pause before a witness is tried again.
	maxResendPause = 250 * time.Millisecond
	// stampReserve is how many of an epoch's stamps are kept back from requests.
	stampReserve = 1 << 30
)

var errRetired = wire.Errorf(wire.Outdated, "the bucket takes no writes in this epoch")

// round is one batch on its way to all witnesses, and whoever waits for it.
type round struct {
	batch change.Batch
	sync  bool
	ops   []*op
	keys  []string // that it makes pending
	own   lh.Range // by the header when it ends
	freed bool     // it clears a rank
	// notable is set if it stores a record that expires, or has a form of its own.
	notable bool
	ended   chan struct{} // if the holder's own work waits for it
	// wanted is set if the round must take place even with an empty batch.
	wanted bool

	message wire.Append
	missing int        // answers, this node's log included
	durable slot.Stamp // the least that any answer gave
}

// progress is how far a column's log is committed, and on every witness's disk.
type progress struct{ committed, stable slot.Stamp }

func (h *holder) progress() progress { return progress{h.committed, h.stable} }

// await has an op answered at the end of the next round.
func (h *holder) await(o *op) {
	h.staged.ops = append(h.staged.ops, o)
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

// send asks a witness until it has logged the round, or the holder retires.
func (h *holder) send(r *round, w grid.Member, backoff task.Backoff) {
	r.message.Address = wire.Address{Seat: grid.Seat{Group: h.address.Seat.Group, Position: w.Position}, Epoch: h.address.Epoch}
	h.Net.Go(w.Node, &r.message, p2pnet.CallTimeout, func(reply []byte, err error) {
		var m wire.Appended
		in := codec.Reader(reply)
		if m.Code(&in); err == nil && in.Finish() == nil {
			h.answered(r, m.Durable)
			return
		}
		if wire.CauseOf(err) == wire.Outdated && backoff.Peaked() {
			h.Keeper.Renew(h.address) // the witness is not in this epoch, and nobody has noticed
		}
		h.tasks.Go(func(context.Context) { h.resend(r, w, backoff) })
	})
}

func (h *holder) resend(r *round, w grid.Member, backoff task.Backoff) {
	h.mu.Lock()
	h.stall()
	h.mu.Unlock()
	h.Net.AskAround()
	if task.Sleep(h.ctx, backoff.Next()) {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.send(r, w, backoff)
	}
}

// stall keeps further ops out of the rounds. Those that are in them are told to
// try again if nothing has changed soon.
func (h *holder) stall() {
	if h.stalled || h.retired {
		return
	}
	h.stalled, h.telling = true, false
	h.after(parkTime, func() {
		if h.stalled {
			for _, o := range h.takeOps() {
				o.uncertain = o.IsWrite()
				o.refuse(wire.Waiting)
			}
		}
	})
}

// after sets the holder's one timer. It calls fire with the lock held.
func (h *holder) after(d time.Duration, fire func()) {
	if h.timer != nil {
		h.timer.Stop()
	}
	h.timer = time.AfterFunc(d, func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		if !h.retired {
			fire()
		}
	})
}

func (h *holder) answered(r *round, durable slot.Stamp) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.count(r, durable)
}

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

func (h *holder) answerAll(ops []*op) {
	var again []*op
	for _, o := range ops {
		if o.Op != wire.Get && o.Op != wire.Scan {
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
