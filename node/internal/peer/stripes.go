package peer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/churn"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/stripe"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

// stripes is what the placements of all striped values come to.
type stripes struct {
	values, bytes, outOfReach int64
	// tolerance is that of the worst value, and bestTolerance what the nodes that are
	// up could give. Without striped values, neither limits anything.
	tolerance, bestTolerance int
	mending                  bool
}

func stripesOf(m *grid.Map, u wire.Usage, absence func(grid.NodeID) time.Duration) stripes {
	s := stripes{tolerance: math.MaxInt, bestTolerance: math.MaxInt}
	if len(u.Placements) > 0 {
		s.bestTolerance = len(m.Hosts()) - stripe.MinNeeded
	}
	// A bucket that is filling does not know all of its values yet.
	if u.Buckets < int(m.File) && u.SegmentBytes > 0 {
		s.tolerance = max(0, stripe.Spare(m)-stripe.Storing(m)+len(m.Hosts()))
	}
	for _, p := range u.Placements {
		tolerance := stripe.Tolerance(m, p.Needed, p.Nodes)
		if tolerance < 0 {
			s.outOfReach += p.Values
		}
		s.values, s.bytes, s.tolerance = s.values+p.Values, s.bytes+p.Bytes, min(s.tolerance, tolerance)
		s.mending = s.mending || stripe.RemedyFor(m, slot.UploadID{}, p.Needed, p.Nodes, absence).Needed()
	}
	return s
}

// stripedLoss counts the striped values that would have too few segments left without
// some nodes, and have enough with them.
func (p *Peer) stripedLoss(census churn.Census, without ...grid.NodeID) (values int64) {
	for _, placement := range census.Placements {
		kept := slices.DeleteFunc(slices.Clone(placement.Nodes), func(id grid.NodeID) bool {
			n := p.net.Map().Node(id)
			return n != nil && n.Gone()
		})
		if len(kept) >= placement.Needed && len(slices.DeleteFunc(kept, func(id grid.NodeID) bool { return slices.Contains(without, id) })) < placement.Needed {
			values += placement.Values
		}
	}
	return values
}

func (p *Peer) stripesAllowEviction(ctx context.Context, n *grid.Node) error {
	census := churn.TakeCensus(ctx, p.net)
	if lost := p.stripedLoss(census, n.ID); lost > 0 {
		return fmt.Errorf("%w: %d striped values cannot be read without %s; bring that node back, or delete the keys that \"lhgrid check\" names",
			api.ErrRefused, lost, n.Name)
	}
	m := census.Map
	out := m.Select(func(o *grid.Node) bool { return o.Stores() && (o.ID == n.ID || o.Presence != grid.Up) })
	if census.SegmentBytes > 0 && census.Buckets < int(m.File) && m.Tolerance() >= 0 && len(out) > plan.Parity(m) {
		return fmt.Errorf("%w: until all buckets are rebuilt, it is not known whether a striped value needs %s", api.ErrUnavailable, n.Name)
	}
	return nil
}

// segmentObstacle names what keeps a leaving node from handing its segments over.
func (p *Peer) segmentObstacle() error {
	m := p.net.Map()
	switch _, nodes := stripe.Place(m, slot.UploadID{}, nil); {
	case !p.keepsSegments():
	case nodes == nil:
		return fmt.Errorf("its segments of striped values need %d other storing nodes that are up and have room", max(stripe.Spare(m), 0)+stripe.MinNeeded)
	case m.Tolerance() < 0:
		return errors.New("a group is unavailable that may need this node's segments of striped values")
	case p.shelf.Idle() > 2*wire.Lease:
		return errors.New(`its segments of striped values are not taken over; see "lhgrid check"`)
	}
	return nil
}

func (p *Peer) keepsSegments() bool {
	segments, _ := p.shelf.Usage()
	return segments > 0
}
