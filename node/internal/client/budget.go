package client

import (
	"context"
	"fmt"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

const (
	// budgetBytes is the size of each of a client's budgets.
	budgetBytes = 256 << 20
	// severalValues is how many large or striped values of one batch are under way at once.
	severalValues = 8
)

// budget bounds the memory of values that are on their way through a node.
type budget struct{ bytes *semaphore.Weighted }

func newBudget() budget { return budget{semaphore.NewWeighted(budgetBytes)} }

// reserve waits for memory, for as long as a request would for its bucket.
func (b budget) reserve(ctx context.Context, bytes int64) (release func(), err error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if b.bytes.Acquire(ctx, bytes) != nil {
		return nil, fmt.Errorf("%w: too many large or striped values are on their way through this node: %w", api.ErrUnavailable, ctx.Err())
	}
	return func() { b.bytes.Release(bytes) }, nil
}

func runSeveral(jobs []func()) {
	if len(jobs) == 0 {
		return
	}
	var running errgroup.Group
	running.SetLimit(severalValues)
	for _, job := range jobs {
		running.Go(func() error { job(); return nil })
	}
	_ = running.Wait()
}
