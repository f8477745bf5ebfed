package churn

import (
	"context"
	"errors"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// errShort reports that the copies which are up do not add up to a column.
var errShort = errors.New("the copies that are up do not have every record")

// salvage fills a data bucket of an unavailable group, in which nothing is written.
// Unless an operator has given the group up, it settles for nothing less than all.
func (f *Filler) salvage(ctx context.Context, m *grid.Map, g *grid.Group) error {
	k, position := f.keeper, f.bucket.Seat().Position
	s := newSalvager(k.net, m, g, position)
	if position.IsParity() || s.Uncounted && !g.Salvaging || g.GivenUp && (!g.Salvaging || plan.Awaits(m, g)) {
		return errShort
	}
	if err := s.align(ctx); err != nil {
		return err
	}
	f.bucket.Advance(s.committed)
	standing := f.bucket.Standing()
	short := func() bool {
		return !g.Salvaging && (s.Lost > 0 || s.headerLost || s.doubtful || standing.Applied[position] != s.committed[position])
	}
	err := s.run(ctx, func(r slot.Rank, cell []byte) error {
		if short() {
			return errShort
		}
		if err := k.store.AwaitRoom(ctx); err != nil {
			return err
		}
		return f.bucket.Restore(standing, r, cell)
	})
	if err == nil && short() {
		return errShort
	}
	if err == nil && g.Salvaging {
		k.log.Warn("salvaged a bucket", "bucket", s.Bucket, "records", s.Salvaged, "lost", s.Lost, "uncounted", s.Uncounted)
	}
	return err
}
