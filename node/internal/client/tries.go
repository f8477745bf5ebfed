package client

import (
	"context"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
)

const (
	// patience is how long work is tried again, unless its context ends sooner.
	patience = 20 * time.Second
	// unavailablePatience is how long it is, once the nodes that it needs are known to be away.
	unavailablePatience = 2 * time.Second
	// maxRetryPause is the longest pause between two tries of a request. A new map ends it early.
	maxRetryPause = 100 * time.Millisecond
	// maxTryPause is the longest between two tries of work that takes many requests.
	maxTryPause = time.Second
)

// tries paces work that is tried again, and tells when to give it up.
type tries struct {
	since time.Time
	// hopeless is since when the work has not been hopeful, or zero.
	hopeless time.Time
	backoff  task.Backoff
}

func newTries(maxPause time.Duration) tries {
	return tries{since: time.Now(), backoff: task.Backoff{Max: maxPause}}
}

// spent reports whether patience has run out. The work is hopeful if the map says that
// the nodes which it needs are up.
func (t *tries) spent(hopeful bool) bool {
	if hopeful {
		t.hopeless = time.Time{}
	} else if t.hopeless.IsZero() {
		t.hopeless = time.Now()
	}
	return time.Since(t.since) >= patience || !hopeful && time.Since(t.hopeless) >= unavailablePatience
}

// again pauses, and reports whether another try is due.
func (t *tries) again(ctx context.Context, hopeful bool) bool {
	return !t.spent(hopeful) && task.Sleep(ctx, t.backoff.Next())
}
