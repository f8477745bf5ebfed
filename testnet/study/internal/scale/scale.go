// Package scale grows grids far larger than one machine can run, as a model on
// the production addressing, map, planner, tutors and failure detector.
package scale

import (
	"fmt"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/testnet/study/internal/table"
)

// probeInterval is the quiet after which package p2pnet pings a watched peer.
const probeInterval = 800 * time.Millisecond

// result is one grid, grown to the limit of its buckets per node.
type result struct {
	*world
	costs
	servers, pupils traffic
	// untutored is the control: a node that no push ever reaches.
	untutored traffic
}

func run(seed uint64, nodes int) (*result, error) {
	r := &result{world: newWorld(seed)}
	err := r.grow(nodes, func() {
		buckets := r.Loads()
		r.servers.send(r.world, r.Select(func(n *grid.Node) bool { return buckets[n.ID] > 0 }))
		r.pupils.send(r.world, r.Select(func(n *grid.Node) bool { return buckets[n.ID] == 0 }))
		r.untutored.request(r.world, 1)
	})
	if err != nil {
		return nil, err
	}
	if inexact := r.servers.inexact + r.pupils.inexact; inexact > 0 {
		return nil, fmt.Errorf("%d scans did not hear from every bucket exactly once", inexact)
	}
	r.costs = r.world.costs()
	return r, nil
}

// row is one figure of each grid.
type row struct {
	name string
	of   func(*result) any
}

// Tables returns the figures of a grid of each size.
func Tables(seed uint64, sizes ...int) ([]table.Table, error) {
	head, results := []string{"Nodes"}, make([]*result, len(sizes))
	for i, nodes := range sizes {
		var err error
		if results[i], err = run(seed, nodes); err != nil {
			return nil, fmt.Errorf("%d nodes: %w", nodes, err)
		}
		head = append(head, fmt.Sprint(nodes))
	}
	tabulate := func(title string, rows []row) table.Table {
		t := table.New(title, head...)
		for _, row := range rows {
			cells := []any{row.name}
			for _, r := range results {
				cells = append(cells, row.of(r))
			}
			t.Add(cells...)
		}
		return t
	}
	return []table.Table{tabulate("Forwards and scan rounds", routingRows()), tabulate("What each node pays", costRows())}, nil
}

func routingRows() []row {
	share := func(n int, t traffic) string { return table.Percent(float64(n)/float64(t.requests), 2) }
	return []row{
		{"Data buckets at the end", func(r *result) any { return r.File }},
		{"k at the end", func(r *result) any { return plan.Parity(r.Map) }},
		{"Checkpoints", func(r *result) any { return r.planned }},
		{"Of those, shortcut and planner agree", func(r *result) any { return r.agreed }},
		{"Requests", func(r *result) any { return r.servers.requests + r.pupils.requests }},
		{"Scans", func(r *result) any { return r.servers.scans + r.pupils.scans }},
		{"Most forwards", func(r *result) any { return max(r.servers.mostForwards, r.pupils.mostForwards) }},
		{"Most scan rounds", func(r *result) any { return max(r.servers.mostRounds, r.pupils.mostRounds) }},
		{"Most forwards without pushes (control)", func(r *result) any { return r.untutored.mostForwards }},
		{"Forwarded, from servers, pushes only", func(r *result) any { return share(r.servers.forwarded, r.servers) }},
		{"Forwarded, from pupils, pushes only", func(r *result) any { return share(r.pupils.forwarded, r.pupils) }},
		{"Forwarded, from servers, replies adjust", func(r *result) any { return share(r.servers.adjusted, r.servers) }},
		{"Forwarded, from pupils, replies adjust", func(r *result) any { return share(r.pupils.adjusted, r.pupils) }},
	}
}

func costRows() []row {
	pair := func(mean, most float64) string { return fmt.Sprintf("%.0f / %.0f", mean, most) }
	ms := func(d time.Duration) string { return fmt.Sprintf("%.2f ms", d.Seconds()*1000) }
	return []row{
		{"Watched peers, mean / most", func(r *result) any { return pair(r.meanWatched, float64(r.mostWatched)) }},
		{"Probes a second at worst, mean / most", func(r *result) any {
			return pair(r.meanWatched/probeInterval.Seconds(), float64(r.mostWatched)/probeInterval.Seconds())
		}},
		{fmt.Sprintf("Peers dialled after %d requests", firstRequests), func(r *result) any { return fmt.Sprintf("%.0f", r.meanCalled) }},
		{"Peers dialled in the end: the data holders", func(r *result) any { return r.holders }},
		{"Fullest host over the mean", func(r *result) any { return r.imbalance }},
		{"Encoded map", func(r *result) any { return fmt.Sprintf("%.0f KiB", float64(r.mapBytes)/1024) }},
		{"Encoded update of one group", func(r *result) any { return fmt.Sprint(r.updateBytes, " B") }},
		{"Applying it and choosing whom to watch", func(r *result) any { return ms(r.follow) }},
		{"Planner pass for a split", func(r *result) any { return ms(r.splitPass) }},
		{"Planner pass after a failure", func(r *result) any { return ms(r.failurePass) }},
		{"Planner pass that looks for moves", func(r *result) any { return ms(r.idlePass) }},
	}
}
