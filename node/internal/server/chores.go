package server

import (
	"context"
	"math"
	"sync"
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
)

const (
	// choreBytes and choreRecords bound one round of upkeep, so that requests
	// that share it are not held up for long.
	choreBytes   = 512 << 10
	choreRecords = 1024
	// fewStragglers are always about in a bucket that is in use, and are no work to wait for.
	fewStragglers = 64
	// chorePause passes between two spells of upkeep, so that new records get the
	// chance to fill holes for free.
	chorePause = 200 * time.Millisecond
	// maxChoreRetry is the longest pause after a chore has failed.
	maxChoreRetry = 10 * time.Second
	// maxTurn is how long one bucket's round of repacking holds up those of the others.
	maxTurn = time.Second
	// clockPause is how soon a chore that waits for the wall clock looks at it again.
	clockPause = time.Minute
)

// What a chore may say instead of when it wants to run again.
const (
	atOnce time.Duration = 0
	never  time.Duration = math.MaxInt64
)

// until returns the wait for a time of the wall clock, which may jump meanwhile.
func (h *holder) until(t slot.Time) time.Duration {
	if t == slot.Never {
		return never
	}
	return max(time.Millisecond, time.Duration(min(t-h.wallClock(), slot.Time(clockPause/time.Millisecond)))*time.Millisecond)
}

// tend runs a chore when it is woken, when the map changes, and when it has asked to
// be run, until the holder retires. Chores work by ordinary protected writes.
func (h *holder) tend(woken task.Signal, chore func() (again time.Duration, err error)) {
	for backoff := (task.Backoff{Max: maxChoreRetry}); h.ctx.Err() == nil; {
		_, replaced := h.Net.View().Watch()
		again, err := chore()
		if err != nil && h.ctx.Err() == nil {
			h.Logger.Debug("a bucket's upkeep is held up", "bucket", h.id, "error", err)
			task.Sleep(h.ctx, chorePause)
			task.Wait(h.ctx, replaced, backoff.Next())
			continue
		}
		if backoff = (task.Backoff{Max: maxChoreRetry}); again == atOnce {
			continue
		}
		timer := time.NewTimer(again)
		task.Sleep(h.ctx, chorePause)
		select {
		case <-woken:
		case <-replaced:
		case <-timer.C:
		case <-h.ctx.Done():
		}
		timer.Stop()
	}
}

// doInTurn is do for repacking, which falls due in all buckets at once. A node's buckets
// take turns, or their witnesses would have all those rounds in memory together.
func (h *holder) doInTurn(stage func() error) error {
	select {
	case h.turn <- struct{}{}:
	case <-h.ctx.Done():
		return errRetired
	}
	yield := sync.OnceFunc(func() { <-h.turn })
	defer yield()
	defer time.AfterFunc(maxTurn, yield).Stop()
	return h.do(h.ctx, false, stage)
}

// tidy deletes what splits have left behind, repacks, and keeps the roll of pupils.
func (h *holder) tidy() error {
	h.mu.Lock()
	own, adopting := h.own, h.header.Adopting
	h.mu.Unlock()
	if own == lh.Nothing() || adopting {
		return nil // a merge has the say
	}
	mayWrite := func() error {
		if h.header.Adopting || h.header.Range(h.id) != own {
			return errRetired
		}
		return nil
	}
	// A split always gives away the upper half.
	if own.Last < math.MaxUint64 {
		if err := h.purge(h.ctx, lh.Range{First: own.Last + 1, Last: math.MaxUint64}, mayWrite); err != nil {
			return err
		}
	}
	h.overflow.Raise()
	// While the file is changing, a further split may well take half of them anyway.
	for len(h.bucket.Stragglers(1)) > 0 && h.Net.Map().Phase == grid.Steady {
		moved := 0
		err := h.doInTurn(func() (err error) {
			if err = mayWrite(); err == nil {
				moved, err = h.repack()
			}
			return err
		})
		if err != nil {
			return err
		}
		if moved == 0 {
			h.chores.Raise() // they are being written; try again later
			break
		}
	}
	return h.dropPupils(h.ctx, nil)
}

// purge deletes every record in a range, for as long as allowed says so.
func (h *holder) purge(ctx context.Context, r lh.Range, allowed func() error) error {
	for from := slot.Rank(0); ; from %= slot.EndRank {
		if left, err := h.bucket.Count(r); left == 0 {
			return err
		}
		err := h.do(ctx, false, func() (err error) {
			if err := allowed(); err != nil {
				return err
			}
			from, err = h.bucket.WalkByRank(r, from, choreBytes, func(e store.Entry) {
				if _, busy := h.pending[string(e.Record.Key())]; !busy {
					h.replace(&change.Change{}, e, store.Entry{})
				}
			})
			return err
		})
		if err != nil {
			return err
		}
	}
}

// repack stages the move of some records into lower ranks.
func (h *holder) repack() (moved int, err error) {
	size := 0
	for _, rank := range h.bucket.Stragglers(choreRecords) {
		old, err := h.bucket.At(rank)
		if err != nil || size >= choreBytes {
			return moved, err
		}
		if _, busy := h.pending[string(old.Record.Key())]; busy {
			continue
		}
		now, ok := old, false
		if now.Rank, ok = h.bucket.Allocate(rank.Class(), rank.Index()); ok {
			now.Mark.Stamp = h.next
			h.replace(&change.Change{}, old, now)
			moved, size = moved+1, size+len(old.Record)
		}
	}
	return moved, nil
}

// usage returns what the bucket holds. Its size counts as Largest only when no
// records of other buckets are in it.
func (h *holder) usage() wire.Usage {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.prepared || h.retired || h.own == lh.Nothing() {
		return wire.Usage{Busy: true}
	}
	own, _ := h.bucket.Count(h.own) // a damaged copy counts as empty
	all, _ := h.bucket.Count(lh.Everything())
	u := wire.Usage{UserBytes: h.bucket.UserBytes(), Placements: h.bucket.Placements()}
	u.Records, _, _ = h.bucket.CountVisible(h.own, slot.Never)
	if all == own {
		u.Largest = u.UserBytes
	}
	if h.standIn == nil {
		many := int(max(fewStragglers, own/32))
		u.Buckets, u.Busy = 1, all > own || len(h.bucket.Stragglers(many)) == many
	}
	return u
}
