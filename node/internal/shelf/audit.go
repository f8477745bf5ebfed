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
// hearing of it. It asks about all of them after a start or an absence, and all through
// a leave. It asks about a new one once, as that may have come after its own sweep.
func (s *Shelf) runAudits(ctx context.Context) {
	all, backoff := true, task.Backoff{Max: maxAuditRetry}
	for lastFull, asked := time.Now(), uint64(0); ctx.Err() == nil; {
		self, began := s.Net.Map().Node(s.Net.Self()), time.Now()
		if self.Leaving {
			s.noteLeave()
		}
		if all {
			lastFull, asked = began, 0
		}
		upTo, err := s.audit(ctx, asked)
		task.Sleep(ctx, max(auditPause, time.Since(began)))
		pause := wire.Lease
		if err != nil {
			s.Logger.Debug("the audit of the segments is held up", "error", err)
			pause = backoff.Next()
		} else {
			asked, backoff = upTo+1, task.Backoff{Max: maxAuditRetry}
		}
		if self.Leaving {
			pause = min(s.Idle()/4, maxAuditRetry)
		}
		all = s.awaitReason(ctx, self, pause) || self.Leaving || time.Since(lastFull) > auditInterval
	}
}

// awaitReason waits for a while, and reports if a reason to doubt any segment has come
// first, such as a change of the node's entry in the map.
func (s *Shelf) awaitReason(ctx context.Context, self *grid.Node, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	for m, replaced := s.Net.View().Watch(); m.Node(self.ID).Rev == self.Rev; m, replaced = s.Net.View().Watch() {
		select {
		case <-replaced:
		case <-s.doubt:
			return true
		case <-timer.C:
			return false
		case <-ctx.Done():
			return false
		}
	}
	return true
}

// audit asks about the segments whose last use is no earlier than a count of uses, and
// returns the count at which it began.
func (s *Shelf) audit(ctx context.Context, usedFrom uint64) (since uint64, err error) {
	m, claims := s.Net.Map(), map[lh.BucketID][]wire.SegmentName{}
	s.mu.Lock()
	// A move to this node may come between a claim and its answer.
	since = s.uses
	for id, seg := range s.segments {
		if b := m.File.Address(id.Hash); seg.lastUse >= usedFrom {
			claims[b] = append(claims[b], wire.SegmentName{ID: id, Index: seg.index})
		}
	}
	s.mu.Unlock()
	for b, names := range claims {
		for some := range slices.Chunk(names, wire.MaxClaims) {
			var ruling wire.Ruling
			if failure := s.Net.Call(ctx, m.Holder(b), &wire.Claim{Bucket: b, Segments: some}, &ruling); failure != nil {
				s.Net.AskAround()
				err = cmp.Or(err, failure)
				break
			}
			s.askAgain(ruling.Undecided)
			for _, name := range ruling.Unneeded {
				err = cmp.Or(err, s.remove(name.ID, since))
			}
		}
	}
	return since, err
}

// askAgain makes segments count as new.
func (s *Shelf) askAgain(names []wire.SegmentName) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, name := range names {
		if seg := s.segments[name.ID]; seg != nil {
			s.uses++
			seg.lastUse = s.uses
		}
	}
}

// noteLeave starts the clock that Idle reads, unless it runs already.
func (s *Shelf) noteLeave() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.leaving {
		s.leaving, s.dwindled = true, time.Now()
	}
}

// Idle returns for how long a leaving node has not got rid of any segment, and zero for
// any other node.
func (s *Shelf) Idle() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.leaving {
		return 0
	}
	return time.Since(s.dwindled)
}
