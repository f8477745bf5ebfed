package churn

import (
	"context"
	"errors"

	"github.com/lhgrid/lhgrid/churn/internal/plan"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// CanSplit reports whether the coordinator would answer an overflow with a split.
func CanSplit(m *grid.Map) bool { return plan.CanSplit(m) }

// overflow records the intent to split the bucket at the split pointer. The
// planner then adds the empty target to its group.
func (r *reign) overflow(ctx context.Context, _ grid.NodeID, m *wire.Overflow) error {
	return r.update(ctx, func(d *grid.Draft) error {
		if d.File == m.File && plan.CanSplit(d.Map) {
			d.EditHead().Split = grid.Copying
			d.EditGroup(d.SeatOf(d.File.Next()).Group)
		}
		return nil
	})
}

// runSplits takes each split through its phases. The source commits it, in its
// own header, so asking the source again is always safe.
func (r *reign) runSplits(ctx context.Context) {
	for backoff := (task.Backoff{Max: maxRetryPause}); ctx.Err() == nil; {
		m, replaced := r.net.View().Watch()
		var err error
		switch {
		case m.Split == grid.Copying && m.Holder(m.File.Next()) != 0:
			err = r.copyToTarget(ctx, m)
		case m.Split == grid.Announcing:
			err = r.announce(ctx, m)
		default:
			backoff = task.Backoff{Max: maxRetryPause}
			select {
			case <-replaced:
			case <-ctx.Done():
			}
		}
		if err != nil {
			r.log.Debug("a split is held up", "error", err)
			task.Wait(ctx, replaced, backoff.Next())
		}
	}
}

func (r *reign) copyToTarget(ctx context.Context, m *grid.Map) error {
	target := m.File.Next()
	if !m.Available(m.GroupOf(target)) || !m.Available(m.GroupOf(target.Parent())) {
		return errors.New("a group is unavailable")
	}
	var progress wire.Progress
	if err := r.net.Call(ctx, m.Holder(target.Parent()), &wire.Split{Target: target}, &progress); err != nil || !progress.Done {
		return err
	}
	return r.advanceSplit(ctx, m, m.File+1, grid.Announcing)
}

// announce has both halves push the new file state. No split starts before they
// have, which is what keeps every request to one forward.
func (r *reign) announce(ctx context.Context, m *grid.Map) error {
	target := m.File.Next() - 1
	err := task.Each([]lh.BucketID{target.Parent(), target}, func(_ int, b lh.BucketID) error {
		return r.net.Call(ctx, m.Holder(b), &wire.Announce{Bucket: b}, nil)
	})
	if err != nil {
		return err
	}
	r.log.Debug("split a bucket", "source", target.Parent(), "target", target)
	return r.advanceSplit(ctx, m, m.File, grid.NoSplit)
}

func (r *reign) advanceSplit(ctx context.Context, from *grid.Map, file lh.File, phase grid.SplitPhase) error {
	return r.update(ctx, func(d *grid.Draft) error {
		if d.File != from.File || d.Split != from.Split {
			return errNotLeader()
		}
		h := d.EditHead()
		h.File, h.Split = file, phase
		return nil
	})
}
