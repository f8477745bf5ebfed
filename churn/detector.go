package churn

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
)

const (
	// reportTimeout bounds one report. A node that stays silent is reported again.
	reportTimeout = 3 * time.Second
	// reportPause passes between two reports about one node.
	reportPause = 100 * time.Millisecond
	// helloInterval is how often a node compares itself with a map that stays the same.
	helloInterval = 5 * time.Second
)

// Detector keeps the coordinator informed of who is there. It watches this
// node's group mates, fellow voters and pupils, reports any node that it finds
// silent, and speaks up when the map is wrong about this node.
type Detector struct {
	coordinator *Coordinator
	self        wire.Hello
	space       *store.Space
	tasks       *task.Group
	failed      func(error)
	changed     task.Signal
	stopping    atomic.Bool
	suspicions  atomic.Int64
	reporting   sync.Map // of grid.NodeID
}

// NewDetector returns the detector of the node that self describes.
func NewDetector(c *Coordinator, self wire.Hello, space *store.Space, failed func(error)) *Detector {
	return &Detector{coordinator: c, self: self, space: space, tasks: task.NewGroup(), failed: failed, changed: task.NewSignal()}
}

// Start begins to watch, after the net has started.
func (d *Detector) Start() {
	d.tasks.Go(d.runWatch)
	d.tasks.Go(d.runHello)
	d.tasks.Go(d.runVigil)
}

// Close ends the detector.
func (d *Detector) Close() { d.tasks.Stop() }

// Suspicions counts the reports of silent nodes.
func (d *Detector) Suspicions() int64 { return d.suspicions.Load() }

// Silent reports a node that could not be reached.
func (d *Detector) Silent(id grid.NodeID) {
	net := d.coordinator.net
	d.coordinator.raft.Load().Silent(id)
	if !net.Map().IsUp(id) {
		return
	}
	if _, already := d.reporting.LoadOrStore(id, true); already {
		return
	}
	d.suspicions.Add(1)
	d.tasks.Go(func(ctx context.Context) {
		defer d.reporting.Delete(id)
		report, cancel := context.WithTimeout(ctx, reportTimeout)
		defer cancel()
		_ = Ask(report, net, &wire.Suspect{Node: id})
		task.Sleep(ctx, reportPause)
	})
}

func (d *Detector) runWatch(ctx context.Context) {
	net := d.coordinator.net
	for {
		m, replaced := net.View().Watch()
		net.Watch(Watched(m, net.Self()))
		if !task.Await(ctx, replaced) {
			return
		}
	}
}

// Watched returns the nodes whose silence a node must notice by itself.
func Watched(m *grid.Map, self grid.NodeID) []grid.NodeID {
	var ids []grid.NodeID
	for _, g := range m.Groups {
		if g.Includes(self) {
			for _, member := range g.Members {
				ids = append(ids, member.Node)
			}
		}
	}
	if council := slices.Concat(m.Voters, m.Learners); slices.Contains(council, self) {
		ids = append(ids, council...)
	}
	loads := m.Loads()
	ids = append(ids, m.Select(func(n *grid.Node) bool {
		return loads[n.ID] == 0 && n.Presence == grid.Up && m.Holder(m.File.Address(m.PupilHash(n.ID))) == self
	})...)
	slices.Sort(ids)
	return slices.DeleteFunc(slices.Compact(ids), func(id grid.NodeID) bool { return id == self || !m.IsUp(id) })
}

// Redescribe has the coordinator told of this node's new addresses, or of its disk's room.
func (d *Detector) Redescribe() { d.changed.Raise() }

// Unrecorded reports whether the map still lacks this run, or where it listens. Until it
// has both, nobody would know where to look for this node after a restart of all.
func (d *Detector) Unrecorded() bool {
	net := d.coordinator.net
	self := net.Map().Node(net.Self())
	return self.Incarnation != d.self.Incarnation || !slices.Equal(self.Addrs, net.Addrs())
}

// runHello starts afresh after each change, so that no retry bears old addresses.
func (d *Detector) runHello(ctx context.Context) {
	for ctx.Err() == nil {
		here := task.NewGroup()
		here.Go(d.keepDescribed)
		task.Await(ctx, d.changed)
		here.Stop()
	}
}

func (d *Detector) keepDescribed(ctx context.Context) {
	net, hello := d.coordinator.net, d.self
	hello.Addrs = net.Addrs()
	for ctx.Err() == nil && !d.stopping.Load() {
		m, replaced := net.View().Watch()
		pause := helloInterval
		room := d.space.Room()
		hello.Mute, hello.Short, hello.Stuck = d.coordinator.Mute(), room >= store.Short, room == store.Stuck
		if !described(m, m.Node(net.Self()), &hello) {
			attempt, cancel := context.WithTimeout(ctx, helloInterval)
			err := Ask(attempt, net, &hello)
			cancel()
			if cause := wire.CauseOf(err); cause == wire.Refused || cause == wire.Copied {
				d.failed(err)
				return
			}
			pause = maxRetryPause
		}
		task.Wait(ctx, replaced, pause)
	}
}

// runVigil ends this node if a newer map leads to another run of it. The leader
// checks a hello likewise, but a copy of the leader says hello only to itself.
func (d *Detector) runVigil(ctx context.Context) {
	net := d.coordinator.net
	for checked := []string(nil); ; {
		m, replaced := net.View().Watch()
		if entry := m.Node(net.Self()); entry.Incarnation != d.self.Incarnation && !slices.Equal(entry.Addrs, checked) {
			if err := net.RefuseCopy(ctx, entry, &d.self); err != nil {
				d.failed(err)
				return
			}
			checked = entry.Addrs
		}
		if !task.Await(ctx, replaced) {
			return
		}
	}
}

// Excuse announces that this node is about to stop, and returns once others have
// taken over from it, as far as they can.
func (d *Detector) Excuse(ctx context.Context) error {
	net := d.coordinator.net
	d.stopping.Store(true)
	if m := net.Map(); plan.CouncilOf(m).Spare(m) < 0 && m.Leader != net.Self() {
		return nil // there is nobody to tell
	}
	if err := Ask(ctx, net, &wire.Absence{Incarnation: d.self.Incarnation}); err != nil {
		return err
	}
	for {
		m, replaced := net.View().Watch()
		if !needed(m, net.Self()) {
			return nil
		}
		if net.AskAround(); !task.Wait(ctx, replaced, reportPause) {
			return ctx.Err()
		}
	}
}

// needed reports whether the coordinator has work left that an absent node must
// stay for: a bucket to take from it, or the lead, or a vote that tips the scale.
func needed(m *grid.Map, id grid.NodeID) bool {
	if slices.ContainsFunc(plan.Lineups(m), func(l plan.Lineup) bool { return m.Group(l.Group).Includes(id) }) {
		return true
	}
	council := plan.CouncilOf(m)
	if m.Leader == id && council.Spare(m) >= 0 {
		return true
	}
	return slices.Contains(council.Voters, id) && council.Spare(m) < 0 && !plan.Goal(m, council).Equal(council)
}
