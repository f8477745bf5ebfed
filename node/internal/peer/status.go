package peer

import (
	"context"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/churn"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/store"
	"github.com/lhgrid/lhgrid/tutor"
)

// reportTimeout bounds the wait for one node's report.
const reportTimeout = 3 * time.Second

func (p *Peer) serveReport(context.Context, grid.NodeID, *wire.Report) (codec.Value, error) {
	u := p.server.Usage()
	u.Busy = u.Busy || p.keeper.Renewing() || p.detector.Unrecorded()
	_, u.SegmentBytes = p.shelf.Usage()
	u.Leads, u.Mute = p.coordinator.Leads(), p.coordinator.Mute()
	u.Stuck = p.space.Room() == store.Stuck
	u.MemoryBytes, u.MemoryLimit, u.Copies = p.store.Usage().Memory, p.cfg.Memory, p.keeper.Copies()
	return &u, nil
}

// refreshMap takes over the leader's map, if the leader answers.
func (p *Peer) refreshMap(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, reportTimeout)
	defer cancel()
	if leader := p.net.Map().Leader; p.net.Call(ctx, leader, &wire.Ping{}, nil) == nil {
		_ = p.net.CatchUpWith(ctx, leader) // an older map will do
	}
}

// survey is what the nodes say of themselves, with a map in which those that did
// not answer are down.
type survey struct {
	*grid.Map
	wire.Usage
	usages  map[grid.NodeID]wire.Usage
	outlook churn.Outlook
	stripes stripes
	// otherVersion tells why a node cannot talk to this one, if it is that.
	otherVersion func(grid.NodeID) *platform.VersionError
	// agreed is set if the coordinator's map says the same of who is up, and has
	// not changed meanwhile.
	agreed bool
}

func (p *Peer) survey(ctx context.Context) survey {
	census := churn.TakeCensus(ctx, p.net)
	if p.net.Map() != census.Map {
		census = churn.TakeCensus(ctx, p.net) // the first may only have brought this node's map up to date
	}
	m := p.net.Map()
	d := m.Draft()
	for _, n := range census.Map.Nodes {
		if u, answered := census.Nodes[n.ID]; !answered && n.Presence == grid.Up && m.IsUp(n.ID) {
			d.EditNode(n.ID).Presence = grid.Down
		} else if u.Mute && !n.Mute {
			d.EditNode(n.ID).Mute = true
		}
	}
	return survey{
		Map: d.Map, Usage: census.Usage, usages: census.Nodes, outlook: churn.OutlookOf(d.Map, census.Contents()),
		stripes:      stripesOf(d.Map, census.Usage, p.server.Absence),
		otherVersion: p.net.OtherVersion,
		agreed:       m == census.Map && !d.Changed() && m.IsUp(p.net.Self()),
	}
}

// Status implements api.Backend.
func (p *Peer) Status(ctx context.Context) (api.Status, error) {
	s := p.survey(ctx)
	outlook, tolerance := s.outlook, min(s.Tolerance(), s.stripes.tolerance)
	return api.Status{
		State: s.state(tolerance), Settled: outlook.Settled && s.agreed && !s.Busy && !s.stripes.mending,
		Tolerance: max(tolerance, 0), WriteTolerance: max(min(tolerance, outlook.SpareVoters), 0),
		Records: s.Records, UserBytes: s.UserBytes + s.stripes.bytes, StoredBytes: s.StoredBytes + s.SegmentBytes,
		ParityBytes: s.ParityBytes, StripedRecords: s.stripes.values, SegmentBytes: s.SegmentBytes,
		File: api.FileStatus{
			Buckets: int(s.File), Level: int(s.File.Level()), SplitPointer: int(s.File.SplitPointer()),
			GroupSize: s.Settings.GroupSize, Parity: plan.Parity(s.Map),
		},
		Nodes: nodeStatuses(s), Self: p.SelfStatus(), Warnings: warnings(s),
		Groups: s.groupStatuses(), Moves: s.moves(),
	}, ctx.Err()
}

// state sums a grid up, given its tolerance.
func (s survey) state(tolerance int) string {
	switch outlook := s.outlook; {
	case tolerance < 0:
		return "unavailable"
	case tolerance >= min(outlook.BestTolerance, s.stripes.bestTolerance):
		return "healthy"
	case s.stripes.mending:
		return "repairing"
	case s.Tolerance() >= outlook.BestTolerance && !s.Filling:
		return "at-risk" // for a striped value's sake
	case s.Filling || outlook.Planned && outlook.SpareVoters >= 0 || !outlook.Waiting && !outlook.Planned:
		return "repairing"
	}
	return "at-risk"
}

// SelfStatus is the part of Status for which no other node is asked.
func (p *Peer) SelfStatus() api.SelfStatus {
	c, u := &p.counters, p.store.Usage()
	_, segmentBytes := p.shelf.Usage()
	return api.SelfStatus{
		Name: p.Name(), Image: int(p.net.Map().File), Requests: c.Requests.Load(), Retries: c.Retries.Load(), Failures: c.Failures.Load(),
		Forwarded: c.Forwarded.Load(), MaxForwards: int(c.MaxForwards.Load()), MaxScanRounds: int(c.MaxScanRounds.Load()),
		RepairBytes: p.keeper.RepairBytes(), Suspicions: p.detector.Suspicions(),
		StoredBytes: u.Stored + segmentBytes, MemoryBytes: u.Memory, SpilledBytes: u.Spilled, MemoryLimit: p.cfg.Memory, DiskLimit: p.cfg.Disk,
	}
}

func nodeStatuses(s survey) []api.NodeStatus {
	all := make([]api.NodeStatus, len(s.Nodes))
	for i, n := range s.Nodes {
		u := s.usages[n.ID]
		all[i] = api.NodeStatus{
			Name: n.Name, ID: string(n.Peer), State: stateOf(n), Role: "server", Data: []int{}, Parity: []string{},
			Voter: slices.Contains(s.Voters, n.ID), Leader: s.Leader == n.ID && s.Leads,
			StoredBytes: u.StoredBytes + u.SegmentBytes, DiskLimit: n.Disk, MemoryBytes: u.MemoryBytes, MemoryLimit: u.MemoryLimit,
		}
		if b, isPupil := tutor.Of(s.Map, n.ID); isPupil {
			if all[i].Role = "candidate"; n.NoStore {
				all[i].Role = "client"
			}
			if n.Presence == grid.Up {
				all[i].Tutor = new(int(b))
			}
		}
	}
	for _, g := range s.Groups {
		for _, member := range g.Members {
			switch n := &all[member.Node-1]; {
			case g.Holder(member.Position) != member.Node:
			case member.Position.IsParity():
				n.Parity = append(n.Parity, s.bucketName(g, member.Position))
			default:
				n.Data = append(n.Data, int(s.BucketAt(grid.Seat{Group: g.ID, Position: member.Position})))
			}
		}
	}
	return slices.DeleteFunc(all, func(n api.NodeStatus) bool { return n.State == "" })
}

// stateOf returns nothing for a node that is gone.
func stateOf(n *grid.Node) string {
	switch {
	case n.Gone():
		return ""
	case n.Presence == grid.Away:
		return "away"
	case n.Presence == grid.Down:
		return "down"
	case n.Leaving:
		return "leaving"
	}
	return "up"
}
