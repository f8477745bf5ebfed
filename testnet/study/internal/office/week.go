package office

import (
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/testnet/study/internal/model"
)

// epochPause is how long an epoch change keeps a group from writing.
const epochPause = 250 * time.Millisecond

// power is the true state of a desktop, which the map learns of.
type power uint8

const (
	on power = iota
	off
	dead
)

// change is an epoch change under way.
type change struct {
	plan.Lineup
	opens time.Duration
}

// week is the state of one run. Its time jumps from event to event.
type week struct {
	*model.Grid
	outcome
	now     time.Duration
	power   []power      // by node ID
	copies  [][]*replica // by group
	changes []change     // in order of opening
}

func (s setup) run(seed uint64) outcome {
	w := s.begin(seed)
	events, end := s.calendar(w.Random), time.Duration(s.days)*day
	for w.now < end {
		for ; len(events) > 0 && events[0].at <= w.now; events = events[1:] {
			w.happen(events[0])
		}
		w.coordinate()
		w.audit()
		next := w.now.Truncate(day) + day
		if len(events) > 0 {
			next = min(next, events[0].at)
		}
		if len(w.changes) > 0 {
			next = min(next, w.changes[0].opens)
		}
		w.pass(next)
	}
	return w.outcome
}

// begin grows a file to its limit, on desktops that all seem to stay on.
func (s setup) begin(seed uint64) *week {
	w := &week{Grid: model.New(seed), power: make([]power, s.desktops+1)}
	w.Settings.RebuildAfter = s.rebuildAfter
	for len(w.Nodes) < s.desktops {
		w.Join(false)
	}
	for w.Settle(); plan.CanSplit(w.Map); w.Settle() {
		w.BeginSplit()
		w.Settle()
		w.EndSplit()
	}
	w.outcome = outcome{file: w.File, parity: plan.Parity(w.Map), leastSpare: grid.MaxParity, traffic: make([]float64, s.days)}
	w.fillDisks()
	return w
}

func (w *week) clock() time.Time { return time.Unix(model.Start, 0).Add(w.now) }

func (w *week) happen(e event) {
	if w.power[e.node] == dead && e.action != beMissed {
		return
	}
	n := w.EditNode(e.node)
	switch e.action {
	case shutDown:
		w.power[n.ID] = off
		plan.SetPresence(n, grid.Away, w.clock())
	case boot:
		w.power[n.ID], n.Incarnation = on, n.Incarnation.Next(0)
		plan.SetPresence(n, grid.Up, w.clock())
	case loseDisk:
		w.power[n.ID] = dead
	case beMissed:
		plan.SetPresence(n, grid.Down, w.clock())
	}
	for _, g := range w.Groups {
		w.discard(g)
	}
}

// coordinate opens the epochs that are due, and begins those that the planner wants.
func (w *week) coordinate() {
	led := plan.CouncilOf(w.Map).Spare(w.Map) >= 0
	for ; len(w.changes) > 0 && w.changes[0].opens <= w.now; w.changes = w.changes[1:] {
		// An attempt that meets a silent node fails, and the planner asks again.
		l := w.changes[0].Lineup
		if led && !slices.ContainsFunc(l.Keep, w.silent) && !slices.ContainsFunc(l.Add, func(c grid.Copy) bool { return w.power[c.Node] != on }) {
			w.Open(l, false)
			w.follow(w.Group(l.Group))
		}
	}
	if !led {
		return
	}
	plan.Age(w.Draft, w.clock())
	w.Elect()
	for _, l := range plan.Lineups(w.Map) {
		if !slices.ContainsFunc(w.changes, func(c change) bool { return c.Group == l.Group }) {
			w.EditGroup(l.Group).Attempt++
			w.changes = append(w.changes, change{Lineup: l, opens: w.now + epochPause})
		}
	}
}

func (w *week) silent(member grid.Member) bool { return w.power[member.Node] != on }

// stalled reports whether some key of a group cannot be written now.
func (w *week) stalled(g *grid.Group) bool {
	return g.Attempt != g.Epoch || slices.ContainsFunc(g.Members, w.silent) || !w.Available(g)
}

// pass lets time go on until next, or until a fill begins or ends.
func (w *week) pass(next time.Duration) {
	fills, due := w.fills()
	span := min(next, due) - w.now
	if slices.ContainsFunc(w.Groups, w.stalled) {
		w.unwritable += span
	}
	for _, f := range fills {
		w.traffic[w.now/day] += w.advance(f, span) / w.storedBytes
	}
	w.now += span
}
