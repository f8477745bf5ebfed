package scale

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/testnet/study/internal/model"
	"github.com/lhgrid/lhgrid/tutor"
)

const (
	// Every clientEvery-th node stores nothing, and so is a pupil for ever.
	clientEvery = 10
	// joinsPerBucket paces the joins so that no tutor's roll overflows.
	joinsPerBucket = 32
	// A checkpoint comes whenever the file has grown by one part in strideParts.
	strideParts = 16
)

// world is a grid in which each node knows only what it had to be told: the file
// state when it joined, when it got a bucket, and in the push that ends a split.
type world struct {
	*model.Grid
	rolls []tutor.Roll // by bucket
	seats *seating

	mu     sync.Mutex // for pushes, which run concurrently
	images []lh.File  // by node ID

	// planned counts the splits that the planner placed, and agreed those of them
	// for which the shortcut chose the same nodes.
	planned, agreed int
}

func newWorld(seed uint64) *world {
	return &world{Grid: model.New(seed), rolls: make([]tutor.Roll, 1), images: []lh.File{0, 1}}
}

// grow splits for as long as so many nodes allow. At each checkpoint it calls
// visit at the worst moment: a split has committed, and its push is still due.
func (w *world) grow(nodes int, visit func()) error {
	for {
		w.join(min(nodes, joinsPerBucket*int(w.File)))
		w.seats = newSeating(w.Map)
		for _, g := range w.Groups {
			if l := w.seats.lineup(g, g.Columns); len(l.Add) > 0 { // k has risen
				w.open(l)
			}
		}
		if !plan.CanSplit(w.Map) {
			w.Elect()
			return nil
		}
		stride := w.stride()
		err := w.split(w.placeByPlanner, visit)
		for i := 1; i < stride && err == nil; i++ {
			err = w.split(w.placeByShortcut, func() {})
		}
		if err != nil {
			return err
		}
	}
}

// stride returns how many splits follow before the next checkpoint, all of which
// the planner allows.
func (w *world) stride() int {
	for stride := w.File / strideParts; stride > 1; stride /= 2 {
		ahead := *w.Map
		if ahead.File += stride - 1; plan.CanSplit(&ahead) {
			return int(stride)
		}
	}
	return 1
}

func (w *world) join(nodes int) {
	for len(w.Nodes) < nodes {
		id := w.Join(len(w.Nodes)%clientEvery == clientEvery-1)
		b, _ := tutor.Of(w.Map, id)
		w.rolls[b], w.images = w.rolls[b].With(id), append(w.images, w.File)
	}
}

func (w *world) open(l plan.Lineup) {
	w.Open(l, true)
	for _, c := range l.Add {
		w.images[c.Node] = w.File
	}
}

func (w *world) placeByShortcut(g *grid.Group) { w.open(w.seats.lineup(g, g.Columns+1)) }

func (w *world) placeByPlanner(g *grid.Group) {
	guess := w.seats.lineup(g, g.Columns+1)
	w.planned++
	for _, l := range plan.Lineups(w.Map) {
		if w.open(l); l.Group == g.ID && slices.Equal(l.Add, guess.Add) {
			w.agreed++
		}
	}
}

func (w *world) split(place func(*grid.Group), committed func()) error {
	parent, child := w.File.SplitPointer(), w.File.Next()
	place(w.BeginSplit())
	w.EndSplit()
	moving := w.rolls[parent].Within(w.Map, child.Range(child.BirthLevel()))
	w.rolls[parent] = w.rolls[parent].Without(moving)
	w.rolls = append(w.rolls, moving)
	w.images[w.Holder(parent)], w.images[w.Holder(child)] = w.File, w.File
	committed()
	return errors.Join(w.announce(parent), w.announce(child))
}

func (w *world) announce(b lh.BucketID) error {
	w.rolls[b] = w.rolls[b].Current(w.Map)
	_, err := tutor.Announce(context.Background(), pusher{w}, b, w.rolls[b])
	return err
}

// pusher is a tutor.Pusher whose pushes always arrive.
type pusher struct{ w *world }

func (p pusher) Map() *grid.Map { return p.w.Map }

func (p pusher) Push(_ context.Context, to grid.NodeID) error {
	p.w.mu.Lock()
	defer p.w.mu.Unlock()
	p.w.images[to] = p.w.File
	return nil
}
