package peer

import (
	"context"
	"log/slog"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/task"
)

// logChanges tells what happens to the grid. It follows the map, so every node's log
// has the same story, and only what the coordinator has committed.
func (p *Peer) logChanges(ctx context.Context) {
	before, replaced := p.net.View().Watch()
	for {
		if !task.Await(ctx, replaced) {
			return
		}
		var m *grid.Map
		m, replaced = p.net.View().Watch()
		for _, n := range m.Nodes {
			if n.ID != p.net.Self() {
				logNode(p.cfg.Logger, before.Node(n.ID), n)
			}
		}
		logFile(p.cfg.Logger, before, m)
		before = m
	}
}

// logNode takes nil for a node that was not known.
func logNode(log *slog.Logger, was, n *grid.Node) {
	// A node that is admitted has no incarnation until it has started.
	known := was != nil && was.Incarnation != 0
	switch {
	case !known && n.Incarnation != 0 && !n.Gone():
		log.Info("a node has joined", "node", n.Name)
	case !known:
	case was.Presence == n.Presence && was.Incarnation != n.Incarnation:
		log.Info("a node has restarted", "node", n.Name)
	case was.Presence == n.Presence:
	case n.Presence == grid.Up:
		log.Info("a node is back", "node", n.Name)
	case n.Presence == grid.Away:
		log.Info("a node is away", "node", n.Name)
	case n.Presence == grid.Down:
		log.Warn("a node is down", "node", n.Name)
	case n.Presence == grid.Left:
		log.Info("a node has left", "node", n.Name)
	case n.Presence == grid.Evicted:
		log.Info("a node was evicted", "node", n.Name)
	}
}

func logFile(log *slog.Logger, before, m *grid.Map) {
	switch {
	case m.File > before.File:
		log.Info("the file has grown", "buckets", int(m.File))
	case m.File < before.File:
		log.Info("the file has shrunk", "buckets", int(m.File))
	}
	switch was, now := before.Tolerance(), m.Tolerance(); {
	case len(m.Nodes) == 1, now == was, now < 0 && was < 0:
	case now < 0:
		log.Warn("some buckets are out of reach; see 'lhgrid status'")
	default:
		log.Info("the tolerance has changed", "may_lose_nodes", now)
	}
}
