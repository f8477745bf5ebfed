package churn

import (
	"context"
	"errors"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// overflow records the intent to split the bucket at the split pointer. The
// planner then adds the empty child to its group.
func (r *reign) overflow(ctx context.Context, _ grid.NodeID, m *wire.Overflow) error {
	return r.update(ctx, func(d *grid.Draft) error {
		if d.File == m.File && plan.CanSplit(d.Map) {
			h := d.EditHead()
			h.Phase, h.Operation = grid.Splitting, d.Rev
			d.EditGroup(d.SeatOf(d.File.Next()).Group)
		}
		return nil
	})
}

// runResizes takes each split and merge through its phases. The giver commits
// it, in its own header, so asking any step again is always safe.
func (r *reign) runResizes(ctx context.Context) {
	for backoff := (task.Backoff{Max: maxRetryPause}); ctx.Err() == nil; {
		m, replaced := r.net.View().Watch()
		if m.Phase == grid.Steady {
			task.Await(ctx, replaced)
		} else if err := r.resize(ctx, m, wire.TransferOf(m)); err == nil {
			backoff = task.Backoff{Max: maxRetryPause}
		} else {
			r.log.Debug("a split or merge is held up", "error", err)
			task.Wait(ctx, replaced, backoff.Next())
		}
	}
}

// resize does the work of one phase, and records the next.
func (r *reign) resize(ctx context.Context, m *grid.Map, t wire.Transfer) error {
	if m.Holder(t.Child()) == 0 || !m.Available(m.GroupOf(t.From)) || !m.Available(m.GroupOf(t.To)) {
		return errors.New("a group is not ready")
	}
	finish := func(b lh.BucketID) error {
		return r.net.Call(ctx, m.Holder(b), &wire.Finish{Transfer: t, Bucket: b}, nil)
	}
	var err error
	file, next, progress := m.File, grid.Steady, wire.Progress{Done: true}
	switch m.Phase {
	case grid.Splitting:
		file, next, err = file+1, grid.Announcing, r.net.Call(ctx, m.Holder(t.From), &wire.Give{Transfer: t}, &progress)
	case grid.Announcing:
		err = r.announce(ctx, m, t)
	case grid.Merging:
		next, err = grid.Widening, r.net.Call(ctx, m.Holder(t.From), &wire.Give{Transfer: t}, &progress)
	case grid.Widening:
		file, next, err = file-1, grid.Clearing, finish(t.To)
	case grid.Clearing:
		err = errors.Join(r.announce(ctx, m, t), finish(t.From))
	}
	if err != nil || !progress.Done {
		return err
	}
	r.log.Debug("a split or merge goes on", "from", t.From, "to", t.To, "phase", next)
	return r.update(ctx, func(d *grid.Draft) error {
		if d.Operation != m.Operation || d.Phase != m.Phase {
			return errNotLeader()
		}
		h := d.EditHead()
		h.File, h.Phase = file, next
		return nil
	})
}

// announce has both buckets push the new file state. No split or merge starts
// before they have, which is what keeps every request to one forward.
func (r *reign) announce(ctx context.Context, m *grid.Map, t wire.Transfer) error {
	return task.Each([]lh.BucketID{t.From, t.To}, func(_ int, b lh.BucketID) error {
		return r.net.Call(ctx, m.Holder(b), &wire.Announce{Bucket: b}, nil)
	})
}
