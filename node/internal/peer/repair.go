package peer

import (
	"context"
	"fmt"
	"slices"

	"github.com/lhgrid/lhgrid/churn"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

// Check implements api.Backend.
func (p *Peer) Check(ctx context.Context, repair bool) (api.CheckReport, error) {
	p.refreshMap(ctx)
	f, err := churn.Check(ctx, p.net, repair)
	c := valueCheck{Peer: p, Findings: &f, repair: repair}
	if err == nil {
		err = c.run(ctx)
	}
	return api.CheckReport{
		Groups: f.Groups, Ranks: f.Ranks, Records: f.Records, Segments: c.segments,
		Faults: f.Faults, Problems: append([]string{}, f.Problems...), Rebuilt: f.Rebuilt,
	}, err
}

// Recover implements api.Backend.
func (p *Peer) Recover(ctx context.Context, act bool) (api.Recovery, error) {
	r, err := churn.PlanRecovery(ctx, p.net, p.cfg.Machine.Clock.Now())
	if err != nil {
		return api.Recovery{}, fmt.Errorf("%w: %w", api.ErrUnavailable, err)
	}
	for _, id := range r.GiveUp.Nodes {
		if v := p.net.OtherVersion(id); v != nil {
			return api.Recovery{}, fmt.Errorf("%w: %s is not lost, but speaks wire version %d and this node %d; upgrade the older one, or stop %[2]s to give it up",
				api.ErrRefused, r.Map.Name(id), v.Theirs, v.Ours)
		}
	}
	account := api.Recovery{Needed: r.Needed(), NewCoordinator: r.NewCoordinator, Evicted: []string{}, Losses: []api.Loss{}}
	for _, id := range r.GiveUp.Nodes {
		account.Evicted = append(account.Evicted, r.Map.Name(id))
	}
	for _, l := range r.Losses {
		account.Losses = append(account.Losses, api.Loss{Bucket: int(l.Bucket), Salvaged: l.Salvaged, Lost: l.Lost, Uncounted: l.Uncounted})
	}
	account.StripedLost = p.stripedLoss(churn.TakeCensus(ctx, p.net), r.GiveUp.Nodes...)
	if !act || !r.Needed() {
		return account, nil
	}
	if r.NewCoordinator {
		err = p.beginEra(ctx, r)
	} else {
		err = p.ask(ctx, &r.GiveUp)
	}
	if err == nil {
		err = p.await(ctx, func(m *grid.Map) bool {
			return !slices.ContainsFunc(m.Groups, func(g *grid.Group) bool { return g.GivenUp || g.Attempt != g.Epoch && m.Available(g) })
		})
	}
	account.Done = err == nil
	return account, err
}

// beginEra makes this node the coordinator. The first map is on disk before
// anyone hears of it, so that a restart cannot begin the same era another way.
func (p *Peer) beginEra(ctx context.Context, r *churn.Recovery) error {
	first, err := r.FirstMap(p.net.Self())
	if err != nil {
		return fmt.Errorf("%w: %w", api.ErrRefused, err)
	}
	p.store.Remember(p.net.Map().Apply(first))
	if err := p.store.Sync(ctx); err != nil {
		return err
	}
	p.net.View().Install(first)
	return nil
}
