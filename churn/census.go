package churn

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
)

const (
	// censusTimeout bounds the wait for the nodes' reports.
	censusTimeout = 3 * time.Second
	// censusInterval is how often the leader asks what the nodes hold, or
	// censusPerNode for each node if that is longer.
	censusInterval = 3 * time.Second
	censusPerNode  = 100 * time.Millisecond
)

// Census is what the nodes that are up say that they hold.
type Census struct {
	wire.Usage // in total
	// Map is the one that the census began with.
	Map *grid.Map
	// Nodes has no entry for a node that did not answer.
	Nodes map[grid.NodeID]wire.Usage
}

// TakeCensus asks every node, and takes over any newer map.
func TakeCensus(ctx context.Context, net *p2pnet.Net) Census {
	ctx, cancel := context.WithTimeout(ctx, censusTimeout)
	defer cancel()
	c := Census{Map: net.Map(), Nodes: map[grid.NodeID]wire.Usage{}}
	up := c.Map.Select(func(n *grid.Node) bool { return n.Presence == grid.Up || n.ID == net.Self() })
	usages, answered := make([]wire.Usage, len(up)), make([]bool, len(up))
	_ = task.Each(up, func(i int, id grid.NodeID) error {
		answered[i] = net.Call(ctx, id, &wire.Report{}, &usages[i]) == nil
		return net.CatchUpWith(ctx, id)
	})
	for i, id := range up {
		if answered[i] {
			c.Nodes[id] = usages[i]
			c.Add(usages[i])
		}
	}
	return c
}

// Contents returns what the planner needs to know of the data buckets.
func (c Census) Contents() plan.Contents {
	return plan.Contents{Buckets: c.Buckets, Bytes: c.UserBytes, Largest: c.Largest}
}

// runCensus keeps the map's idea of sizes fresh, and starts merges.
func (r *reign) runCensus(ctx context.Context) {
	var contents plan.Contents
	for due := (time.Time{}); ctx.Err() == nil; {
		m, replaced := r.net.View().Watch()
		if time.Now().Before(due) && !plan.MustMerge(m, contents) {
			task.Wait(ctx, replaced, time.Until(due))
			continue
		}
		census := TakeCensus(ctx, r.net)
		contents, due = census.Contents(), time.Now().Add(censusPause(m))
		// Should this census start a merge, it then has every bucket of the file that
		// follows, and tells at once whether another is due.
		contents.Buckets--
		if r.update(ctx, func(d *grid.Draft) error { return census.record(d, r.clock.Now()) }) != nil {
			task.Sleep(ctx, maxRetryPause)
		}
		r.work.Go(func(ctx context.Context) { greet(ctx, r.net) })
	}
}

// censusPause leaves out the nodes that are gone, which the map keeps for ever.
func censusPause(m *grid.Map) time.Duration {
	members := m.Select(func(n *grid.Node) bool { return !n.Gone() })
	return max(censusInterval, censusPerNode*time.Duration(len(members)))
}

// record writes into a draft what follows from the census. Sizes change the map
// only when they have changed by much.
func (c Census) record(d *grid.Draft, now time.Time) error {
	plan.Age(d, now)
	limited := false
	for id, u := range c.Nodes {
		n := d.Node(id)
		if n == nil {
			return errNotLeader()
		}
		limited = limited || n.Disk > 0
		if full := n.Short || n.Disk > 0 && u.StoredBytes+u.SegmentBytes >= n.Disk; full != n.Full {
			d.EditNode(id).Full = full
		}
	}
	if d.File != c.Map.File || d.Operation != c.Map.Operation || c.Map.Phase != grid.Steady {
		return nil
	}
	if data := c.StoredBytes - c.ParityBytes; limited && c.Buckets == int(d.File) && max(data-d.DataBytes, d.DataBytes-data) > d.DataBytes/16 {
		d.EditHead().DataBytes = data
	}
	if plan.MustMerge(d.Map, c.Contents()) {
		h := d.EditHead()
		h.Phase, h.Operation = grid.Merging, d.Rev
	}
	return nil
}

// maxGreeted keeps the dials of machines that are off from taking all of libp2p's 160
// places, behind which those of live nodes would wait.
const maxGreeted = 16

// greet calls on some of the nodes that the map counts as absent. One that runs learns
// where this node is now. If the grid was recovered without this node, it says so.
func greet(ctx context.Context, net *p2pnet.Net) {
	absent := net.Map().Select(func(n *grid.Node) bool { return !n.Gone() && n.Presence != grid.Up && n.ID != net.Self() })
	rand.Shuffle(len(absent), func(i, j int) { absent[i], absent[j] = absent[j], absent[i] })
	_ = task.Each(absent[:min(len(absent), maxGreeted)], func(_ int, id grid.NodeID) error {
		net.Knock(ctx, id)
		return nil
	})
}
