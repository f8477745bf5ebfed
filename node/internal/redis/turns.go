package redis

import (
	"context"
	"errors"
	"math"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// A turn's weight tells whether others may have theirs at the same time.
const (
	together int64 = 1
	alone    int64 = math.MaxInt32
)

// turns queues the writes of each key in order of arrival. Those that the holder works
// out go together. One that rests on a search goes alone, or the others would keep
// spoiling its condition. Turns only save tries: the condition is what makes it atomic.
type turns struct {
	mu     sync.Mutex
	queues map[string]*queue
}

type queue struct {
	*semaphore.Weighted
	members int
}

// take runs write in its turn.
func (t *turns) take(ctx context.Context, key string, weight int64, write func() error) error {
	q := t.join(key)
	defer t.leave(key, q)
	if !q.TryAcquire(weight) {
		ctx, cancel := context.WithTimeoutCause(ctx, maxWait, errContended)
		defer cancel()
		if q.Acquire(ctx, weight) != nil {
			if errors.Is(context.Cause(ctx), errContended) {
				return errContended
			}
			return errStopping
		}
	}
	defer q.Release(weight)
	return write()
}

func (t *turns) join(key string) *queue {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.queues == nil {
		t.queues = map[string]*queue{}
	}
	q := t.queues[key]
	if q == nil {
		q = &queue{Weighted: semaphore.NewWeighted(alone)}
		t.queues[key] = q
	}
	q.members++
	return q
}

func (t *turns) leave(key string, q *queue) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if q.members--; q.members == 0 {
		delete(t.queues, key)
	}
}

// write runs a write that needs no search.
func (s *session) write(key string, do func() error) error {
	return s.turns.take(s.ctx, key, together, do)
}

// finder is session.look or session.load.
type finder func(key string, sure bool) (entry, error)

// revise finds a key's record, and has change write on the condition that it is
// unchanged. It starts over only when that condition has failed, which is certain to
// have changed nothing. It returns the record that the change was made to.
func (s *session) revise(key string, find finder, change func(old entry) error) (old entry, _ error) {
	began, held := time.Now(), s.held.held
	err := s.turns.take(s.ctx, key, alone, func() (err error) {
		for {
			if old, err = find(key, true); err != nil {
				return err
			}
			if err = change(old); !errors.Is(err, api.ErrCondition) {
				return err
			}
			if time.Since(began) > maxWait {
				return errContended
			}
			s.held.shrink(held)
		}
	})
	return old, err
}
