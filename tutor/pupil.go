package tutor

import (
	"context"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/task"
)

const (
	// enrolInterval is how often a pupil enrols again. It cannot know whether it
	// was dropped while it slept, and enrolling twice writes nothing.
	enrolInterval = 5 * time.Second
	// enrolPause passes after an enrolment that failed.
	enrolPause = 200 * time.Millisecond
)

// Study keeps a node enrolled with its tutor whenever it holds no bucket, until
// the context ends. enrol sends one enrolment, whose reply also brings the
// tutor's image.
func Study(ctx context.Context, view *grid.View, self grid.NodeID, enrol func(context.Context) error) {
	var (
		enrolledAs grid.Revision // of this node's entry, which changes when it was away
		due        time.Time
	)
	for ctx.Err() == nil {
		m, replaced := view.Watch()
		if _, needed := Of(m, self); !needed {
			due = time.Time{}
			task.Await(ctx, replaced)
			continue
		}
		if rev := m.Node(self).Rev; rev != enrolledAs || !time.Now().Before(due) {
			enrolledAs, due = rev, time.Now().Add(enrolInterval)
			if enrol(ctx) != nil {
				due = time.Now().Add(enrolPause)
			}
		}
		task.Wait(ctx, replaced, time.Until(due))
	}
}
