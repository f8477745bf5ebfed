package httpapi

import (
	"context"
	"fmt"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// Batches and scans hold much memory for as long as their callers dawdle, so only a
// few are served at once.
const (
	maxBatches = 8
	// maxScans bounds the scans that may return a value of up to api.MaxHeldBytes, and
	// maxLightScans those that hold only their pages.
	maxScans      = 8
	maxLightScans = 64
	// turnTimeout bounds the wait of a further one. It is below answerTimeout, so that a
	// client hears that nothing has changed.
	turnTimeout = time.Minute
)

// turns admits so many requests of one kind at once.
type turns struct {
	kind  string
	taken chan struct{}
}

func newTurns(kind string, limit int) turns { return turns{kind, make(chan struct{}, limit)} }

// take waits for a turn, which the caller must end.
func (t turns) take(ctx context.Context) error {
	select {
	case t.taken <- struct{}{}:
		return nil
	case <-time.After(turnTimeout):
	case <-ctx.Done():
	}
	return fmt.Errorf("%w: this node is busy with %d other %s", api.ErrUnavailable, cap(t.taken), t.kind)
}

func (t turns) end() { <-t.taken }

func (h handlers) turnsOfScan(q query) turns {
	if q.keys || q.count || 0 < q.valuesUpTo && q.valuesUpTo <= api.MaxSmallBytes {
		return h.lightScans
	}
	return h.scans
}
