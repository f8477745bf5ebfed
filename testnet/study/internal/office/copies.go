package office

import (
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
)

// This file has what is really on the disks, apart from what the map says of them.

const (
	// dataBytes is what the data buckets hold in all.
	dataBytes = 100e9
	// fillRate is the bytes a second that one desktop receives for all of its fills.
	fillRate = 25e6
	// changedPerHour is the share of a bucket that is rewritten in an hour.
	changedPerHour = 0.01
)

// replica is a copy on some disk.
type replica struct {
	grid.Copy
	bytes float64
	// missing is the share of its ranks that it lacks. While it is no member, those
	// that have changed since it left come on top.
	missing float64
	member  bool
	left    time.Duration
	// patience is when it stops waiting for the node that it stands in for.
	patience time.Duration
}

func (r *replica) current() bool { return r.member && r.missing == 0 }

// sizeOf returns a bucket's bytes. A parity bucket is as long as the longest column.
func (w *week) sizeOf(g *grid.Group, p grid.Position) (size float64) {
	for column := range grid.Position(g.Columns) {
		if p.Logs(column) {
			level := w.File.LevelOf(w.BucketAt(grid.Seat{Group: g.ID, Position: column}))
			size = max(size, math.Ldexp(dataBytes, -int(level)))
		}
	}
	return size
}

func (w *week) fillDisks() {
	w.copies = make([][]*replica, len(w.Groups))
	for _, g := range w.Groups {
		for _, member := range g.Members {
			r := &replica{Copy: member.Copy, bytes: w.sizeOf(g, member.Position), member: true}
			w.copies[g.ID], w.storedBytes = append(w.copies[g.ID], r), w.storedBytes+r.bytes
		}
	}
}

// follow makes a group's copies join and leave as its new epoch says.
func (w *week) follow(g *grid.Group) {
	for _, member := range g.Members {
		if !slices.ContainsFunc(w.copies[g.ID], func(r *replica) bool { return r.Copy == member.Copy }) {
			w.copies[g.ID] = append(w.copies[g.ID], &replica{Copy: member.Copy, bytes: w.sizeOf(g, member.Position), missing: 1})
		}
	}
	for _, r := range w.copies[g.ID] {
		_, member := g.Member(r.Copy)
		switch {
		case member && !r.member:
			r.missing, r.patience = min(1, r.missing+changedPerHour*(w.now-r.left).Hours()), w.now+w.Settings.RebuildAfter
		case !member && r.member:
			r.left = w.now
		}
		r.member = member
	}
	w.discard(g)
}

// discard deletes the copies on dead disks, and those that a running node finds
// the map to have no use for, as churn.Keeper does.
func (w *week) discard(g *grid.Group) {
	w.copies[g.ID] = slices.DeleteFunc(w.copies[g.ID], func(r *replica) bool {
		return w.power[r.Node] == dead || w.power[r.Node] == on && !r.member && !slices.Contains(g.Former, r.Copy)
	})
}

// positions returns, as bits, where a group has a current copy on a desktop that suits.
func (w *week) positions(g *grid.Group, suits func(power) bool) (set uint64) {
	for _, r := range w.copies[g.ID] {
		if r.current() && suits(w.power[r.Node]) {
			set |= 1 << r.Position
		}
	}
	return set
}

// audit notes how close any group is to losing an acknowledged write.
func (w *week) audit() {
	for _, g := range w.Groups {
		w.leastSpare = min(w.leastSpare, bits.OnesCount64(w.positions(g, func(p power) bool { return p != dead }))-g.Columns)
	}
}

// fill is a copy that is receiving ranks.
type fill struct {
	*replica
	group grid.GroupID
	// cost is the bytes to receive for all of its ranks, and rate how fast they come.
	cost, rate float64
}

// fills returns the copies that fill now, and when that will next change.
func (w *week) fills() (fills []fill, due time.Duration) {
	due = math.MaxInt64
	sharing := make([]float64, len(w.power))
	for _, g := range w.Groups {
		for _, r := range w.copies[g.ID] {
			if !r.member || r.missing == 0 || w.power[r.Node] != on {
				continue
			}
			if w.now < r.patience && plan.MayWait(w.Map, g, r.Copy) {
				due = min(due, r.patience)
				continue
			}
			if r.patience = 0; w.costOf(g, r) > 0 {
				fills = append(fills, fill{replica: r, group: g.ID, cost: w.costOf(g, r)})
				sharing[r.Node]++
			}
		}
	}
	for i := range fills {
		f := &fills[i]
		f.rate = fillRate / sharing[f.Node]
		// Whole seconds let fills that end together share a planner pass.
		due = min(due, w.now+time.Duration(math.Ceil(f.missing*f.cost/f.rate))*time.Second)
	}
	return fills, due
}

// costOf returns the bytes that filling all of a copy takes: its own from a donor,
// or as many from each column to decode it. It is zero while the sources are off.
func (w *week) costOf(g *grid.Group, r *replica) float64 {
	switch sources := w.positions(g, func(p power) bool { return p == on }); {
	case bits.OnesCount64(sources) < g.Columns:
		return 0
	case sources&(1<<r.Position) != 0:
		return r.bytes
	default:
		return r.bytes * float64(g.Columns)
	}
}

// advance lets a fill run for a while, and returns the bytes that it received.
func (w *week) advance(f fill, span time.Duration) float64 {
	share := min(f.missing, f.rate*span.Seconds()/f.cost)
	if f.missing -= share; f.missing == 0 {
		g := w.EditGroup(f.group)
		g.Members[slices.IndexFunc(g.Members, func(m grid.Member) bool { return m.Copy == f.Copy })].Full = true
		g.Former = plan.Former(w.Map, g)
		w.discard(g)
	}
	return share * f.cost
}
