package server

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/churn"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

const (
	// leeway is the least by which a bucket must exceed the bucket size to count as
	// outgrown. Small buckets split quickly whatever they hold.
	leeway = 16 << 20
	// trickle is the bytes a second that an outgrown bucket takes without delay.
	trickle = 1 << 20
)

// outruns reports whether a write should wait for the file to grow. A split costs
// as much as its bucket holds, so a bulk load that gets ahead of the splits makes
// each of them slower, and stays ahead. No write waits for long, and a trickle not at
// all, so a file that cannot split for now still takes writes.
func (h *holder) outruns(o *op) bool {
	size := h.seen.Settings.BucketSize
	if !h.maySplit && h.seen.Phase != grid.Splitting && h.seen.Phase != grid.Announcing || h.size < size+max(size, leeway) {
		return false
	}
	now := time.Now()
	waited := !o.expires.IsZero() && o.expires.Sub(now) <= parkTime/2
	return !waited && !h.allowance.AllowN(now, len(o.Key)+len(o.Value))
}

// runOverflow asks for a split for as long as a bucket here is too big.
func (s *Server) runOverflow(ctx context.Context) {
	for ctx.Err() == nil {
		m, replaced := s.Net.View().Watch()
		if s.wantsSplit(m) {
			_ = churn.Ask(ctx, s.Net, &wire.Overflow{File: m.File}) // it ends only with this node
			task.Wait(ctx, replaced, parkTime)
			continue
		}
		select {
		case <-s.overflow:
		case <-replaced:
		case <-ctx.Done():
		}
	}
}

func (s *Server) wantsSplit(m *grid.Map) bool {
	return plan.CanSplit(m) && slices.ContainsFunc(slices.Collect(maps.Values(*s.holders.Load())), func(h *holder) bool {
		return m.File.Has(h.id) && h.usage().Largest > m.Settings.BucketSize
	})
}
