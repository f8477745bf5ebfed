package scale

import (
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/churn"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/plan"
)

const (
	// sampled is how many nodes, at most, are asked whom they watch and call.
	sampled = 200
	// firstRequests is the load after which a node's connections are counted.
	firstRequests = 1000
	// timings is how often a step is timed. The fastest counts, as the others
	// include whatever else the machine did.
	timings = 3
)

// costs is what a fully grown grid asks of its nodes.
type costs struct {
	meanWatched float64
	mostWatched int
	// meanCalled is the peers of a node's first requests and its probes, and
	// holders the nodes that any request may go to.
	meanCalled float64
	holders    int
	// imbalance is the largest share of the file on one host, over the mean.
	imbalance             float64
	mapBytes, updateBytes int

	idlePass, splitPass, failurePass, follow time.Duration
}

func (w *world) costs() (c costs) {
	w.countPeers(&c)
	loads, total := plan.Loads(w.Map), 0.0
	for _, load := range loads {
		total += load
	}
	c.imbalance = slices.Max(loads) * float64(len(w.Hosts())) / total
	c.mapBytes = len(codec.Append(nil, w.Since(0)))

	splitting, failed := w.Map.Draft(), w.Map.Draft()
	splitting.EditHead().Phase = grid.Splitting
	update := splitting.Since(w.Rev)
	update.Groups = []grid.Group{*w.Group(0)}
	c.updateBytes = len(codec.Append(nil, update))
	splitting.EditGroup(w.SeatOf(w.File.Next()).Group)
	failed.EditNode(w.Holder(0)).Presence = grid.Down

	c.idlePass = fastest(func() { plan.Lineups(w.Map) })
	c.splitPass = fastest(func() { plan.Lineups(splitting.Map) })
	c.failurePass = fastest(func() { plan.Lineups(failed.Map) })
	c.follow = fastest(func() { churn.Watched(w.Apply(update), w.Leader) })
	return c
}

func (w *world) countPeers(c *costs) {
	holders := map[grid.NodeID]bool{}
	for b := range w.File.Next() {
		holders[w.Holder(b)] = true
	}
	c.holders, c.mostWatched = len(holders), len(churn.Watched(w.Map, w.Leader))
	sample := w.Random.Perm(len(w.Nodes))[:min(sampled, len(w.Nodes))]
	for _, i := range sample {
		self := w.Nodes[i].ID
		peers := churn.Watched(w.Map, self)
		c.meanWatched, c.mostWatched = c.meanWatched+float64(len(peers))/float64(len(sample)), max(c.mostWatched, len(peers))
		for range firstRequests {
			if holder := w.Holder(w.File.Address(lh.Hash(w.Random.Uint64()))); holder != self {
				peers = append(peers, holder)
			}
		}
		slices.Sort(peers)
		c.meanCalled += float64(len(slices.Compact(peers))) / float64(len(sample))
	}
}

func fastest(step func()) time.Duration {
	var times [timings]time.Duration
	for i := range times {
		began := time.Now()
		step()
		times[i] = time.Since(began)
	}
	return slices.Min(times[:])
}
