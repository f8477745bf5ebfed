package churn

import (
	"slices"

	"github.com/lhgrid/lhgrid/churn/internal/plan"
	"github.com/lhgrid/lhgrid/internal/grid"
)

// Outlook is what a map says about the work ahead of the coordinator.
type Outlook struct {
	// Planned is set while a group awaits an epoch, and Settled when nothing is
	// left to do at all.
	Planned, Settled bool
	// BestTolerance is the tolerance when all work is done.
	BestTolerance int
	// SpareVoters is how many more voters may be lost. It is negative when the
	// coordinator has no majority.
	SpareVoters int
}

// OutlookOf assesses a map.
func OutlookOf(m *grid.Map) Outlook {
	council := plan.CouncilOf(m)
	o := Outlook{Planned: len(plan.Lineups(m)) > 0, BestTolerance: plan.Settle(m).Tolerance(), SpareVoters: council.Spare(m)}
	filling := slices.ContainsFunc(m.Groups, func(g *grid.Group) bool {
		return slices.ContainsFunc(g.Members, func(member grid.Member) bool { return !member.Full })
	})
	leaving := slices.ContainsFunc(m.Nodes, func(n *grid.Node) bool { return n.Leaving && n.Presence == grid.Up })
	o.Settled = !o.Planned && !filling && !leaving && m.Split == grid.NoSplit && plan.Goal(m, council).Equal(council)
	return o
}
