package churn

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
)

// shortPause passes before copies that fell short are read again under the same map.
const shortPause = time.Minute

// slicesAtOnce keeps the sources, the network and the decoding busy at the same time.
const slicesAtOnce = 3

// Filler makes a member's copy full. It goes through the ranks in slices, keeps
// what already has the group's stamps, and copies, decodes or encodes the rest.
// That one routine is recovery, a new parity bucket, a hand-over, and the cheap
// return of a node that was away.
//
// The copy logs every change meanwhile. A delta applies where the cell has the
// stamp that it replaces, so a rank that is right once stays right.
type Filler struct {
	keeper *Keeper
	bucket *store.Bucket
	since  grid.Epoch
	cancel context.CancelFunc
	hurry  task.Signal
	full   chan struct{}
	// needed is set once the wait for an absent node is over.
	needed atomic.Bool
}

func (k *Keeper) startFiller(b *store.Bucket, since grid.Epoch) *Filler {
	ctx, cancel := context.WithCancel(k.tasks.Context())
	f := &Filler{keeper: k, bucket: b, since: since, cancel: cancel, hurry: task.NewSignal(), full: make(chan struct{})}
	k.tasks.Go(func(context.Context) {
		defer cancel()
		if !b.Standing().Full && !f.fill(ctx) {
			return
		}
		close(f.full)
		_ = Ask(ctx, k.net, &wire.Filled{Address: wire.Address{Seat: b.Seat(), Epoch: since}}) // it ends only with the tenure
	})
	return f
}

// Full is closed once the copy has every rank.
func (f *Filler) Full() <-chan struct{} { return f.full }

// Hurry ends the wait for the return of the node that the copy stands in for.
func (f *Filler) Hurry() { f.hurry.Raise() }

func (f *Filler) gatherer() *gatherer {
	return newGatherer(f.keeper.net, f.bucket.Seat().Group, &f.keeper.repairBytes)
}

// fill reports false if the context ended first.
func (f *Filler) fill(ctx context.Context) bool {
	f.awaitNeed(ctx)
	f.needed.Store(true)
	f.keeper.filling.Add(1)
	defer f.keeper.filling.Add(-1)
	backoff := task.Backoff{Max: maxRetryPause}
	for cursor := slot.Rank(0); ctx.Err() == nil; {
		m, replaced := f.keeper.net.View().Watch()
		var err error
		switch g := m.Group(f.bucket.Seat().Group); {
		case cursor == slot.EndRank:
			if err = f.bucket.Complete(ctx, f.since); err == nil {
				return true
			}
		case m.Available(g):
			cursor, err = f.step(ctx, cursor)
		default:
			if err = f.salvage(ctx, m, g); err == nil {
				cursor = slot.EndRank
			}
		}
		if err == nil {
			backoff = task.Backoff{Max: maxRetryPause}
			continue
		}
		f.keeper.log.Debug("filling is held up", "bucket", f.bucket.Seat().String(), "error", err)
		pause := backoff.Next()
		if errors.Is(err, errShort) {
			pause = shortPause
		}
		task.Wait(ctx, replaced, pause)
	}
	return false
}

// awaitNeed gives an absent node its time to come back, as most absences are reboots.
func (f *Filler) awaitNeed(ctx context.Context) {
	net, seat := f.keeper.net, f.bucket.Seat()
	due := time.NewTimer(net.Map().Settings.RebuildAfter)
	defer due.Stop()
	for {
		m, replaced := net.View().Watch()
		if !plan.MayWait(m, m.Group(seat.Group), grid.Copy{Position: seat.Position, Node: net.Self()}) {
			return
		}
		select {
		case <-replaced:
			continue
		case <-due.C:
		case <-f.hurry:
		case <-ctx.Done():
		}
		return
	}
}

// step fills the ranks from a cursor on that one listing covers, and returns the
// first rank that may still be wrong.
func (f *Filler) step(ctx context.Context, cursor slot.Rank) (slot.Rank, error) {
	g, point := f.gatherer(), f.bucket.Pin()
	wrong, end := map[slot.Rank]bool{}, slot.EndRank
	for column := range grid.Position(g.groupSize) {
		if !f.bucket.Seat().Position.Logs(column) {
			continue
		}
		ours, next, err := f.bucket.ListOwn(column, cursor, end)
		theirs := wire.Listing{Next: next} // a column that a merge took away is empty
		if err == nil && int(column) < g.group.Columns {
			theirs, err = f.listLike(ctx, g, wire.List{Column: column, AsOf: point[column], From: cursor, End: next}, ours)
		}
		if err != nil {
			return cursor, err
		}
		end = theirs.Next
		markDifferences(wrong, ours, theirs.Ranks)
	}
	maps.DeleteFunc(wrong, func(r slot.Rank, _ bool) bool { return r >= end })
	fetches, failed := errgroup.WithContext(ctx)
	fetches.SetLimit(slicesAtOnce)
	for ranks := range g.slices(slices.Sorted(maps.Keys(wrong))) {
		fetches.Go(func() error {
			defer f.keeper.rebuild.pay(failed, g)
			if failed.Err() != nil {
				return failed.Err()
			}
			return f.fetch(failed, g, ranks)
		})
	}
	if err := fetches.Wait(); err != nil {
		return cursor, err
	}
	return end, nil
}

// listLike fetches a listing without the stamps that the copy had before it was
// away, which are most of them. If the digest shows that guess wrong, it fetches all.
func (f *Filler) listLike(ctx context.Context, g *gatherer, m wire.List, ours []slot.Stamped) (wire.Listing, error) {
	own := make(map[slot.Rank]slot.Stamp, len(ours))
	for _, s := range ours {
		if own[s.Rank] = s.Stamp; s.Stamp.Epoch() < f.since {
			m.Known = max(m.Known, s.Stamp)
		}
	}
	l, err := g.list(ctx, m)
	for i, s := range l.Ranks {
		l.Ranks[i].Stamp = cmp.Or(s.Stamp, own[s.Rank])
	}
	if m.Known = 0; err == nil && slot.Digest(l.Ranks) != l.Digest {
		return g.list(ctx, m)
	}
	return l, err
}

// markDifferences marks the ranks on which two listings disagree.
func markDifferences(wrong map[slot.Rank]bool, ours, theirs []slot.Stamped) {
	unmatched := make(map[slot.Stamped]bool, len(ours))
	for _, s := range ours {
		unmatched[s] = true
	}
	for _, s := range theirs {
		if unmatched[s] {
			delete(unmatched, s)
		} else {
			wrong[s.Rank] = true
		}
	}
	for s := range unmatched {
		wrong[s.Rank] = true
	}
}

func (f *Filler) fetch(ctx context.Context, g *gatherer, ranks []slot.Rank) error {
	if err := f.keeper.store.AwaitRoom(ctx); err != nil {
		return err
	}
	position, point := f.bucket.Seat().Position, f.bucket.Pin()
	for column := range grid.Position(len(point)) {
		if !position.Logs(column) {
			point[column] = slot.Latest
		}
	}
	cells, err := g.rebuild(ctx, position, point, ranks)
	if err != nil {
		return err
	}
	return f.bucket.Install(g.group.Epoch, point, ranks, cells)
}
