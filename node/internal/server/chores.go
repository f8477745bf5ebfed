package server

import (
	"context"
	"math"
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/store"
)

const (
	// choreBytes and choreRecords bound one round of upkeep, so that requests
	// that share it are not held up for long.
	choreBytes   = 256 << 10
	choreRecords = 1024
	// chorePause passes between two spells of upkeep, so that new records get the
	// chance to fill holes for free.
	chorePause = 200 * time.Millisecond
)

// runChores deletes what splits have left behind, repacks, and keeps the roll of
// pupils, all by ordinary protected writes.
func (h *holder) runChores() {
	for h.ctx.Err() == nil {
		_, replaced := h.Net.View().Watch()
		if err := h.tidy(); err != nil && h.ctx.Err() == nil {
			h.Logger.Debug("a bucket's upkeep is held up", "bucket", h.id, "error", err)
			h.chores.Raise()
		}
		task.Sleep(h.ctx, chorePause)
		select {
		case <-h.chores:
		case <-replaced:
		case <-h.ctx.Done():
		}
	}
}

func (h *holder) tidy() error {
	h.mu.Lock()
	own := h.own()
	h.mu.Unlock()
	mayWrite := func() error {
		if !h.takesRounds(h.Net.Map()) {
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
	for len(h.bucket.Stragglers(1)) > 0 {
		moved := 0
		err := h.do(h.ctx, false, func() (err error) {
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
	for {
		if left, err := h.bucket.Count(r); left == 0 {
			return err
		}
		err := h.do(ctx, false, func() error {
			if err := allowed(); err != nil {
				return err
			}
			size, count := 0, 0
			_, err := h.bucket.Walk(r, func(e store.Entry) bool {
				if _, busy := h.pending[string(e.Record.Key())]; !busy {
					h.replace(&change.Change{}, e, store.Entry{})
				}
				size, count = size+len(e.Record), count+1
				return size >= choreBytes || count >= choreRecords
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

// usage is what one bucket holds.
type usage struct {
	records, bytes    int64
	overflows, untidy bool
}

func (h *holder) usage() usage {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.prepared || h.retired {
		return usage{untidy: true}
	}
	own, _ := h.bucket.Count(h.own()) // a damaged copy counts as empty
	all, _ := h.bucket.Count(lh.Everything())
	u := usage{records: own, bytes: h.bucket.UserBytes(), untidy: all > own}
	u.overflows = all == own && u.bytes > h.Net.Map().Settings.BucketSize
	u.untidy = h.standIn == nil && (u.untidy || len(h.bucket.Stragglers(1)) > 0)
	return u
}
