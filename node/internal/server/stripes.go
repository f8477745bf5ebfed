package server

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/stripe"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
)

const (
	// stripeBatch is how many striped records are looked at together, and stripeWidth
	// how many of them are mended at once.
	stripeBatch = 256
	stripeWidth = 4
	// absencePoll is how often a holder looks whether an absence has become too long.
	absencePoll = 2 * time.Second
	// Every scrubPause, a holder has up to scrubBytes of its striped values verified.
	scrubPause = time.Hour
	scrubBytes = 256 << 20
	// scrubStagger lies between the scrubs of two buckets that follow each other.
	scrubStagger = 97 * time.Second
	// minScrubBytes is what a small value counts for, as it costs calls.
	minScrubBytes = 64 << 10
)

// upkeep looks after the segments of a bucket's striped values.
//
// To move a segment, the holder notes the move, has the new node copy or recompute it,
// and then writes that node into the manifest. The old node deletes its own once it
// has asked and heard that it is unneeded: see serveClaim.
type upkeep struct {
	*holder
	scrubAt time.Time
}

// move is a segment on its way to a node.
type move struct {
	index slot.SegmentIndex
	to    grid.NodeID
}

func (u *upkeep) run() (again time.Duration, err error) {
	m, placements := u.Net.Map(), u.bucket.Placements()
	if len(placements) == 0 || !m.File.Has(u.id) {
		return never, nil
	}
	if !time.Now().Before(u.scrubAt) {
		u.scrub(placements)
	}
	if slices.ContainsFunc(placements, func(p wire.Placement) bool {
		return stripe.RemedyFor(m, slot.UploadID{}, p.Needed, p.Nodes, u.Absence).Needed()
	}) {
		return chorePause, u.eachStriped(0, math.MaxInt64, u.remedy)
	}
	if slices.ContainsFunc(placements, func(p wire.Placement) bool { return stripe.Tolerance(m, len(p.Nodes), p.Nodes) < 0 }) {
		return absencePoll, nil
	}
	return max(time.Until(u.scrubAt), chorePause), nil
}

// nextScrub goes by the wall clock, so that frequent epochs do not put it off, but the wait
// does not, so that no jump does. Buckets take turns.
func (h *holder) nextScrub() time.Time {
	offset := time.Duration(h.id) * scrubStagger % scrubPause
	now := h.Clock.Now().Add(-offset)
	return time.Now().Add(now.Truncate(scrubPause).Add(scrubPause).Sub(now))
}

// eachStriped visits the bucket's striped records from a hash on, up to about so many
// bytes of values. It returns the first failure, and goes on after it.
func (h *holder) eachStriped(from lh.Hash, bytes int64, visit func(slot.Record, slot.Manifest) error) error {
	var visits errgroup.Group
	visits.SetLimit(stripeWidth)
	for rest := (lh.Range{First: from, Last: lh.Everything().Last}); bytes > 0 && h.ctx.Err() == nil; {
		batch, last, err := h.stripedRecords(rest)
		for i := 0; i < len(batch) && bytes > 0; i++ {
			m, _ := slot.ManifestOf(batch[i].Value()) // A malformed one has no segments.
			bytes -= max(m.Size, minScrubBytes)
			visits.Go(func() error { return visit(batch[i], m) })
		}
		if err != nil || last == rest.Last {
			return errors.Join(err, visits.Wait())
		}
		rest.First = last + 1
	}
	return visits.Wait()
}

// stripedRecords returns the first of the bucket's own striped records in a range, and
// the last hash that this covers.
func (h *holder) stripedRecords(r lh.Range) (records []slot.Record, last lh.Hash, err error) {
	h.mu.Lock()
	own := h.own
	h.mu.Unlock()
	last, err = h.bucket.WalkStriped(r, func(e store.Entry) bool {
		if own.Contains(e.Mark.Hash) {
			records = append(records, slices.Clone(e.Record))
		}
		return len(records) >= stripeBatch
	})
	return records, last, err
}

// remedy takes the next step for one value.
func (u *upkeep) remedy(r slot.Record, m slot.Manifest) error {
	switch remedy := stripe.RemedyFor(u.Net.Map(), m.ID, m.Needed, m.Nodes(), u.Absence); {
	case remedy.Move:
		return u.move(r.Key(), m, move{slot.SegmentIndex(slices.Index(m.Nodes(), remedy.From)), remedy.To})
	case remedy.Rescatter > 0:
		if err := u.Values.Rescatter(u.ctx, r, remedy.Rescatter); err != nil {
			return err
		}
		u.Keeper.PaceRepair(u.ctx, m.Size)
	}
	return nil
}

func (u *upkeep) move(key []byte, m slot.Manifest, mv move) error {
	u.mu.Lock()
	if u.mayChange(m.ID.Hash) {
		u.moving[m.ID] = mv
	}
	u.mu.Unlock()
	defer func() {
		u.mu.Lock()
		defer u.mu.Unlock()
		delete(u.moving, m.ID)
	}()
	if err := u.Net.Call(u.ctx, mv.to, &wire.Mend{Manifest: m, Index: mv.index}, nil); err != nil {
		return err
	}
	return u.do(u.ctx, true, func() error {
		old, err := u.newest(m.ID.Hash, key)
		if err != nil || u.moving[m.ID] != mv || !u.mayChange(m.ID.Hash) {
			return err
		}
		current, err := manifestIn(old.Record)
		if err != nil || current.ID != m.ID || slices.Contains(current.Nodes(), mv.to) {
			return err
		}
		current.Segments[mv.index].Node = mv.to
		return u.set(&change.Change{}, m.ID.Hash, old, old.Record.Traits().Record(key, codec.Append(nil, &current), old.Record.Version()))
	})
}

// scrub has the nodes verify some values' segments, and recompute those that are
// damaged or missing. Where there are too many, it starts anywhere.
func (u *upkeep) scrub(placements []wire.Placement) {
	from, total := lh.Hash(0), int64(0)
	for _, p := range placements {
		total += max(p.Bytes, p.Values*minScrubBytes)
	}
	if u.scrubAt = u.nextScrub(); total > scrubBytes {
		u.mu.Lock()
		from = u.own.First | lh.Hash(rand.Uint64())&(u.own.Last-u.own.First)
		u.mu.Unlock()
	}
	err := u.eachStriped(from, scrubBytes, func(_ slot.Record, m slot.Manifest) (err error) {
		for i, segment := range m.Segments {
			if u.Net.Map().IsUp(segment.Node) {
				err = errors.Join(err, u.Net.Call(u.ctx, segment.Node, &wire.Mend{Manifest: m, Index: slot.SegmentIndex(i)}, nil))
			}
		}
		return err
	})
	if err != nil && u.ctx.Err() == nil {
		u.Logger.Debug("the scrub has passed over a striped value", "bucket", u.id, "error", err)
	}
}
