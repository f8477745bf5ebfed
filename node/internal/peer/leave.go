package peer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/lhgrid/lhgrid/churn"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

const (
	// askTimeout bounds an operator's request to the coordinator.
	askTimeout = 10 * time.Second
	// leavePoll is how often a leaving node looks at its progress.
	leavePoll = 200 * time.Millisecond
	// stuckTime is how long something may be in a leave's way before it is named.
	stuckTime = 10 * time.Second
)

// reach is churn.Ask that gives up in time, or when the peer ends.
func (p *Peer) reach(ctx context.Context, m wire.Message) error {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	go func() {
		select {
		case <-p.done:
			cancel()
		case <-ctx.Done():
		}
	}()
	return churn.Ask(ctx, p.net, m)
}

// ask puts an operator's request to the coordinator.
func (p *Peer) ask(ctx context.Context, m wire.Message) error {
	switch err := p.reach(ctx, m); {
	case err == nil:
		return nil
	case wire.CauseOf(err) == wire.Refused:
		return fmt.Errorf("%w: %w", api.ErrRefused, err)
	default:
		return fmt.Errorf("%w: %w", api.ErrUnavailable, err)
	}
}

// Leave implements api.Backend. Once the coordinator has agreed, the node leaves
// even if the caller stops waiting, and even after a restart.
func (p *Peer) Leave(ctx context.Context, force bool) error {
	if err := p.ask(ctx, &wire.Leave{Force: force, Segments: p.keepsSegments()}); err != nil && !errors.Is(p.Err(), ErrLeft) {
		return err
	}
	for moving := time.Now(); task.Wait(ctx, p.done, leavePoll); {
		select {
		case <-p.done:
			if errors.Is(p.err, ErrLeft) {
				return nil
			}
			return errors.Join(errors.New("the node ended before it had left"), p.err)
		default:
		}
		obstacle := cmp.Or(churn.LeaveObstacle(p.net.Map(), p.net.Self()), p.segmentObstacle())
		if obstacle == nil {
			// A coordinator that has lost its majority cannot write that into the map.
			obstacle = p.reach(ctx, &wire.Leave{Force: force})
		}
		if obstacle == nil {
			moving = time.Now()
		} else if time.Since(moving) > stuckTime && p.Err() == nil {
			return fmt.Errorf("%w: the leave goes on by itself when it can, but for now %w", api.ErrUnavailable, obstacle)
		}
	}
	return ctx.Err()
}

// followOwnEntry ends the peer when the map says so, and completes a leave.
func (p *Peer) followOwnEntry(ctx context.Context) {
	for ctx.Err() == nil {
		m, replaced := p.net.View().Watch()
		switch self := m.Node(p.net.Self()); {
		case self.Gone():
			p.removed()
			return
		case !self.Leaving:
			task.Await(ctx, replaced)
			continue
		case churn.HandedOver(m, self.ID) && !p.keepsSegments():
			_ = p.Drain(ctx) // each request ends by itself in time
			_ = p.ask(ctx, &wire.Leave{Depart: true})
		}
		p.net.AskAround()
		task.Wait(ctx, replaced, leavePoll)
	}
}

// removed ends a peer that the grid counts as gone.
func (p *Peer) removed() {
	m := p.net.Map()
	if self := m.Node(p.net.Self()); self.Presence == grid.Left || self.Presence != grid.Evicted && self.Leaving && churn.HandedOver(m, self.ID) && !p.keepsSegments() {
		p.end(ErrLeft)
	} else {
		p.end(ErrEvicted)
	}
}

// Evict implements api.Backend.
func (p *Peer) Evict(ctx context.Context, name string) error {
	p.refreshMap(ctx)
	switch n := p.net.Map().NodeNamed(name); {
	case n == nil:
		return fmt.Errorf("%w: no node is named %q; \"lhgrid status\" lists them", api.ErrInvalid, name)
	case n.ID == p.net.Self():
		return fmt.Errorf("%w: %q is this node; use \"lhgrid leave\"", api.ErrInvalid, name)
	default:
		if err := p.stripesAllowEviction(ctx, n); err != nil {
			return err
		}
		return p.ask(ctx, &wire.Evict{Node: n.ID})
	}
}
