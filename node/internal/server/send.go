package server

import (
	"context"
	"time"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
)

// maxResendPause is the longest pause before a witness is tried again.
const maxResendPause = 250 * time.Millisecond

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
