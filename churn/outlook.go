package churn

import (
	"slices"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
)

// Outlook is what a map says about the work ahead of the coordinator.
type Outlook struct {
	// Planned is set while a group awaits an epoch, and Settled when nothing is
	// left to do at all.
	Planned, Settled bool
	// Waiting is set while some stand-in may wait for an absent node before it fills.
	Waiting bool
	// BestTolerance is the tolerance when all work is done.
	BestTolerance int
	// SpareVoters is how many more voters may be lost. It is negative when the
	// coordinator has no majority.
	SpareVoters int
}

// OutlookOf assesses a map, given what its buckets hold.
func OutlookOf(m *grid.Map, contents plan.Contents) Outlook {
	council := plan.CouncilOf(m)
	o := Outlook{Planned: len(plan.Lineups(m)) > 0, BestTolerance: plan.Settle(m).Tolerance(), SpareVoters: council.Spare(m)}
	filling := false
	for _, g := range m.Groups {
		for _, member := range g.Members {
			if !member.Full {
				filling = true
				o.Waiting = o.Waiting || m.Settings.RebuildAfter > 0 && len(g.Former) > 0 && plan.MayWait(m, g, member.Copy)
			}
		}
	}
	// A mute node is on its way out of the council and back in.
	moving := slices.ContainsFunc(m.Nodes, func(n *grid.Node) bool { return (n.Leaving || n.Mute) && n.Presence == grid.Up })
	o.Settled = !o.Planned && !filling && !moving && m.Phase == grid.Steady && !plan.MustMerge(m, contents) && plan.Goal(m, council).Equal(council)
	return o
}
