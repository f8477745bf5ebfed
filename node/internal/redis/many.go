package redis

import (
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/resp"
)

func (s *session) mset(r request) (resp.Reply, error) {
	if len(r.args)%2 != 0 {
		return nil, errArity(r.name)
	}
	for i := 0; i < len(r.args); i += 2 {
		if err := api.ValidateKey(string(r.args[i])); err != nil {
			return nil, err
		}
	}
	_, err := s.writeEach(r.args, 2, func(key string, place int) error {
		_, err := s.grid.Put(s.ctx, key, r.args[place+1], api.PutOptions{})
		return err
	})
	return ok, err
}

func (s *session) del(r request) (resp.Reply, error) {
	return s.writeEach(r.args, 1, func(key string, _ int) error {
		_, err := s.grid.Delete(s.ctx, key, api.Condition{})
		return err
	})
}

// writeEach writes the keys that stand at every step of args, several at once, and counts
// those that it has changed. Of a repeated key it takes the last. After a failure it
// begins no more.
func (s *session) writeEach(args [][]byte, step int, write func(key string, place int) error) (resp.Int, error) {
	places := map[string]int{}
	for i := 0; i < len(args); i += step {
		if err := s.claim(len(args[i]) + itemOverhead); err != nil {
			return 0, err
		}
		places[string(args[i])] = i
	}
	var t tally
	var writers errgroup.Group
	writers.SetLimit(batchKeys)
	for key, place := range places {
		writers.Go(func() error {
			if !t.failed() {
				t.add(key, s.write(key, func() error { return write(key, place) }))
			}
			return nil
		})
	}
	_ = writers.Wait() // The tally has the failures.
	if t.failure != nil && t.changed > 0 {
		// The failure's own words may be that nothing was changed.
		return 0, errorf("UNCERTAIN only some of the keys were changed, at least %d of %d; %v", t.changed, len(places), t.failure)
	}
	return t.changed, t.failure
}

// tally sums up the writes of one command.
type tally struct {
	mu      sync.Mutex
	changed resp.Int
	failure error
}

func (t *tally) failed() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.failure != nil
}

func (t *tally) add(key string, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case err == nil:
		t.changed++
	case absent(key, err):
	case t.failure == nil || errors.Is(err, api.ErrUnknownOutcome):
		t.failure = fmt.Errorf("at the key %.100q: %w", key, err)
	}
}
