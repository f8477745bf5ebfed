package client

import (
	"context"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
)

// maxTryPause is the longest pause between two tries of work that takes many calls.
const maxTryPause = time.Second

// tries gives such work the patience that a single request has.
type tries struct {
	since   time.Time
	backoff task.Backoff
}

func newTries() *tries { return &tries{since: time.Now(), backoff: task.Backoff{Max: maxTryPause}} }

// again pauses, and reports whether another try is due. The work is hopeful if the map
// says that the nodes which it needs are up.
func (t *tries) again(ctx context.Context, hopeful bool) bool {
	waited := time.Since(t.since)
	return (waited < unavailablePatience || hopeful && waited < patience) && task.Sleep(ctx, t.backoff.Next())
}
