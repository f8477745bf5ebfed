package churn

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/lhgrid/lhgrid/churn/internal/consensus"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/internal/task"
)

const (
	// maxEdits bounds the edits that share one Raft entry.
	maxEdits = 256
	// councilTimeout bounds the wait for one change of the council.
	councilTimeout = time.Second
)

// reign is the work of one leadership.
type reign struct {
	*Coordinator
	raft  *consensus.Raft
	term  consensus.Term
	work  *task.Group
	edits chan edit
	// changing counts the epoch changes under way.
	changing atomic.Int32
}

// edit changes a draft, or returns an error and leaves it alone.
type edit struct {
	apply  func(*grid.Draft) error
	result chan error
}

func (c *Coordinator) beginReign(raft *consensus.Raft, term consensus.Term) *reign {
	r := &reign{Coordinator: c, raft: raft, term: term, work: task.NewGroup(), edits: make(chan edit, maxEdits)}
	r.work.Go(r.runEditor)
	r.work.Go(func(ctx context.Context) {
		for backoff := (task.Backoff{Max: maxRetryPause}); r.recordCouncil(ctx) != nil; {
			if !task.Sleep(ctx, backoff.Next()) {
				return
			}
		}
		c.log.Debug("leading the coordinator")
		select {
		case <-c.greeted:
		case <-ctx.Done():
			return
		}
		r.work.Go(r.runEpochs)
		r.work.Go(r.runResizes)
		r.work.Go(r.runCensus)
		r.work.Go(r.runCouncil)
		r.work.Go(r.runInvites)
		// Reports that went to the last leader are lost, not least about itself.
		up := c.net.Map().Select(func(n *grid.Node) bool { return n.Presence == grid.Up })
		_ = task.Each(up, func(_ int, id grid.NodeID) error { return r.checkOn(ctx, id) })
	})
	c.reign.Store(r)
	return r
}

func (r *reign) end() {
	r.reign.Store(nil)
	r.work.Stop()
}

// update commits an edit of the map.
func (r *reign) update(ctx context.Context, apply func(*grid.Draft) error) error {
	e, edits := edit{apply: apply, result: make(chan error, 1)}, r.edits
	for {
		select {
		case edits <- e:
			edits = nil
		case err := <-e.result:
			return err
		case <-ctx.Done():
			return errNotLeader()
		case <-r.work.Context().Done():
			return errNotLeader()
		}
	}
}

// runEditor commits all waiting edits as one revision, again and again.
func (r *reign) runEditor(ctx context.Context) {
	for {
		var edits []edit
		select {
		case e := <-r.edits:
			edits = append(edits, e)
		case <-ctx.Done():
			return
		}
		for len(r.edits) > 0 && len(edits) < maxEdits {
			edits = append(edits, <-r.edits)
		}
		s, _ := r.raft.Watch()
		d := s.Map.Draft()
		errs := make([]error, len(edits))
		for i, e := range edits {
			errs[i] = e.apply(d)
		}
		if d.Changed() {
			if u := d.Since(s.Map.Rev); r.raft.Commit(ctx, r.term, u) == nil {
				r.net.Gossip(u)
			} else {
				errs = slices.Repeat([]error{errNotLeader()}, len(edits))
			}
		}
		for i, e := range edits {
			e.result <- errs[i]
		}
	}
}

// recordCouncil writes into the map who leads and who votes.
func (r *reign) recordCouncil(ctx context.Context) error {
	return r.update(ctx, func(d *grid.Draft) error {
		if s, _ := r.raft.Watch(); d.Leader != r.net.Self() || !plan.CouncilOf(d.Map).Equal(s.Council) {
			h := d.EditHead()
			h.Leader, h.Voters, h.Learners = r.net.Self(), s.Council.Voters, s.Council.Learners
		}
		return nil
	})
}

// runCouncil moves the votes to where the planner wants them.
func (r *reign) runCouncil(ctx context.Context) {
	for backoff := (task.Backoff{Max: maxRetryPause}); ctx.Err() == nil; {
		s, changed := r.raft.Watch()
		settled := !s.Joint && plan.Goal(s.Map, s.Council).Equal(s.Council) && s.Map.IsUp(r.net.Self())
		if r.recordCouncil(ctx) == nil && settled {
			backoff = task.Backoff{Max: maxRetryPause}
			task.Await(ctx, changed)
			continue
		}
		switch next, successor := plan.Step(s.Map, s.Council, r.raft.CaughtUp()); {
		case s.Joint:
		case successor != 0:
			// Groups that are sealed would have to wait for the next leader.
			if r.changing.Load() == 0 && len(plan.Lineups(s.Map)) == 0 || backoff.Next() == maxRetryPause {
				r.raft.HandOver(successor)
			}
		case !next.Equal(s.Council):
			attempt, cancel := context.WithTimeout(ctx, councilTimeout)
			_ = r.raft.Reconfigure(attempt, r.term, next) // the next turn sees what came of it
			cancel()
		}
		task.Wait(ctx, changed, backoff.Next())
	}
}
