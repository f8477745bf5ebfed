package shelf

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

const (
	// auditInterval is how often a node asks about its segments with no reason to.
	auditInterval = time.Hour
	// auditPause is the least time between two audits, and maxAuditRetry the most
	// after one that failed.
	auditPause    = 200 * time.Millisecond
	maxAuditRetry = 10 * time.Second
)

// runAudits deletes the segments that were moved or replaced without this node's
// hearing of it. It asks after a start or an absence, and all through a leave.
func (s *Shelf) runAudits(ctx context.Context) {
	for backoff := (task.Backoff{Max: maxAuditRetry}); ctx.Err() == nil; {
		self, began := s.Net.Map().Node(s.Net.Self()), time.Now()
		err := s.audit(ctx)
		task.Sleep(ctx, max(auditPause, time.Since(began)))
		switch {
		case self.Leaving:
		case err != nil:
			s.Logger.Debug("the audit of the segments is held up", "error", err)
			s.awaitReason(ctx, self, backoff.Next())
		default:
			backoff = task.Backoff{Max: maxAuditRetry}
			s.awaitReason(ctx, self, auditInterval)
		}
	}
}

// awaitReason returns after a while, or when the node's entry in the map has changed.
func (s *Shelf) awaitReason(ctx context.Context, self *grid.Node, d time.Duration) {
	timer := time.NewTimer(d)
	defer timer.Stop()
	for m, replaced := s.Net.View().Watch(); m.Node(self.ID).Rev == self.Rev; m, replaced = s.Net.View().Watch() {
		select {
		case <-replaced:
			continue
		case <-s.doubt:
		case <-timer.C:
		case <-ctx.Done():
		}
		return
	}
}

func (s *Shelf) audit(ctx context.Context) (err error) {
	m, claims := s.Net.Map(), map[lh.BucketID][]wire.SegmentName{}
	s.mu.Lock()
	// A move to this node may come between a claim and its answer.
	since := s.uses
	for id, seg := range s.segments {
		b := m.File.Address(id.Hash)
		claims[b] = append(claims[b], wire.SegmentName{ID: id, Index: seg.index})
	}
	s.mu.Unlock()
	for b, names := range claims {
		for some := range slices.Chunk(names, wire.MaxClaims) {
			var unneeded wire.Unneeded
			if failure := s.Net.Call(ctx, m.Holder(b), &wire.Claim{Bucket: b, Segments: some}, &unneeded); failure != nil {
				s.Net.AskAround()
				err = cmp.Or(err, failure)
				break
			}
			for _, name := range unneeded.Segments {
				err = cmp.Or(err, s.remove(name.ID, since))
			}
		}
	}
	return err
}

// Idle returns for how long a leaving node has not got rid of any segment.
func (s *Shelf) Idle() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.leaving {
		s.leaving, s.dwindled = true, time.Now()
	}
	return time.Since(s.dwindled)
}
