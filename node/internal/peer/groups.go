package peer

import (
	"fmt"
	"slices"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

func (s survey) groupStatuses() []api.GroupStatus {
	all := []api.GroupStatus{}
	for _, g := range s.Groups {
		if g.Columns == 0 {
			continue
		}
		status := api.GroupStatus{
			Group: int(g.ID), Available: s.Available(g), Tolerance: max(grid.Tolerance(s.Present(g), g.Columns), 0),
			Parity: []api.BucketStatus{},
		}
		for column := range grid.Position(g.Columns) {
			status.Data = append(status.Data, s.bucketStatus(g, column))
		}
		for i := range g.Parity {
			status.Parity = append(status.Parity, s.bucketStatus(g, grid.ParityPosition(i)))
		}
		all = append(all, status)
	}
	return all
}

func (s survey) bucketStatus(g *grid.Group, p grid.Position) api.BucketStatus {
	status := api.BucketStatus{Bucket: s.bucketName(g, p), State: "missing"}
	holder, held := g.Member(grid.Copy{Position: p, Node: g.Holder(p)})
	if !held {
		return status
	}
	status.Holder, status.StoredBytes = s.Name(holder.Node), s.report(g, holder.Copy).Bytes
	switch {
	case holder.Lost || !s.IsUp(holder.Node):
	case holder.Full:
		status.State = "whole"
	default:
		status.State = "filling"
	}
	return status
}

// bucketName returns a data bucket's number, or a parity bucket's "GROUP.INDEX".
func (s survey) bucketName(g *grid.Group, p grid.Position) string {
	if p.IsParity() {
		return fmt.Sprintf("%d.%d", g.ID, p.ParityIndex())
	}
	return fmt.Sprint(s.BucketAt(grid.Seat{Group: g.ID, Position: p}))
}

// report returns what a copy's node says of it, which is zero if it has not answered.
func (s survey) report(g *grid.Group, c grid.Copy) wire.CopyUsage {
	copies, seat := s.usages[c.Node].Copies, grid.Seat{Group: g.ID, Position: c.Position}
	if i := slices.IndexFunc(copies, func(u wire.CopyUsage) bool { return u.Seat == seat }); i >= 0 {
		return copies[i]
	}
	return wire.CopyUsage{}
}
