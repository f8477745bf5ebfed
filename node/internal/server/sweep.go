package server

import (
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/store"
)

const (
	// sweepWidth is how many uploads of one bucket are swept at once.
	sweepWidth = 4
	// maxSweeps bounds the intents that one round closes or deletes.
	maxSweeps = 256
)

// lapse is an intent that is being swept, as it was when that began.
type lapse struct {
	slot.Manifest
	version slot.Version
}

// sweep gives up the uploads, and deletes the replaced values, whose time is up.
func (h *holder) sweep() (again time.Duration, err error) {
	var due []slot.UploadID
	now := h.wallClock()
	next, err := h.bucket.LapsedIntents(now, func(e store.Entry) bool {
		due = append(due, slot.UploadOfIntent(e.Record.Key()))
		return len(due) == maxSweeps
	})
	if err != nil || len(due) == 0 {
		return h.until(next), err
	}
	var lapses []lapse
	err = h.do(h.ctx, true, func() (err error) {
		lapses, err = h.closeIntents(due, now)
		return err
	})
	if err != nil {
		return 0, err
	}
	swept, err := h.discard(lapses)
	if len(swept) > 0 {
		err = errors.Join(err, h.do(h.ctx, false, func() error { return h.dropIntents(swept) }))
	}
	if len(swept) == maxSweeps {
		return atOnce, err
	}
	return chorePause, err
}

func (h *holder) closeIntents(due []slot.UploadID, now slot.Time) (lapses []lapse, _ error) {
	for _, id := range due {
		old, in, err := h.intent(id)
		if err != nil {
			return nil, err
		}
		if !old.Record.Traits().Expired(now) || !h.mayChange(id.Hash) {
			continue
		}
		version := old.Record.Version()
		if in.Open {
			version, in.Open = h.version(), false
			if err := h.setIntent(&change.Change{}, old, in, old.Record.Traits().Expires); err != nil {
				return nil, err
			}
		}
		lapses = append(lapses, lapse{in.Manifest, version})
	}
	return lapses, nil
}

// discard returns the lapses whose chunks or segments are gone, and the first failure.
func (h *holder) discard(lapses []lapse) (swept []lapse, err error) {
	var sweeps errgroup.Group
	sweeps.SetLimit(sweepWidth)
	failures := make([]error, len(lapses))
	for i, l := range lapses {
		sweeps.Go(func() error {
			failures[i] = h.Values.Discard(h.ctx, l.Manifest)
			return failures[i]
		})
	}
	err = sweeps.Wait()
	for i, l := range lapses {
		if failures[i] == nil {
			swept = append(swept, l)
		}
	}
	return swept, err
}

// dropIntents spares one that was written meanwhile, as it may name more chunks.
func (h *holder) dropIntents(swept []lapse) error {
	for _, l := range swept {
		old, _, err := h.intent(l.ID)
		if err != nil {
			return err
		}
		if old.Record != nil && old.Record.Version() == l.version && h.mayChange(l.ID.Hash) {
			h.replace(&change.Change{}, old, store.Entry{})
		}
	}
	return nil
}
