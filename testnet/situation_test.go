package testnet_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/node"
)

// This file has what all situations share: a simulated grid, and the record of
// what it has acknowledged.

const (
	// sceneBucketBytes holds about twenty of a scene's records.
	sceneBucketBytes = 3 << 10
	// sceneTime of virtual time only ends a scene that is stuck.
	sceneTime = 2 * time.Minute
	// trafficPause passes between two requests of the background traffic.
	trafficPause = 10 * time.Millisecond
)

// stage is the grid that a scene begins with.
type stage struct {
	settings       node.GridConfig
	nodes, buckets int
	each           node.Config
	// waits is the virtual time that the scene lets pass on purpose.
	waits time.Duration
}

// oneGroup has four data and two parity buckets, on a node each, and two spares.
func oneGroup() stage { return stage{nodes: 8, buckets: 4} }

// twoGroups has two groups that share no node, so that one can fail alone.
func twoGroups() stage { return stage{settings: node.GridConfig{GroupSize: 2}, nodes: 9, buckets: 4} }

// scene is a simulated grid in which one situation plays.
type scene struct {
	simulatedGrid
	ctx context.Context
	// caller is a node that stores nothing and never fails.
	caller int

	mu           sync.Mutex
	acknowledged map[string]string
	added        int
	writes       int
}

// play runs a script in virtual time, on a settled grid. Unless the stage says
// otherwise, buckets are small and lost ones are rebuilt at once.
func play(t *testing.T, on stage, script func(s *scene)) {
	t.Parallel()
	if on.settings.BucketSize == 0 {
		on.settings.BucketSize = sceneBucketBytes
	}
	if on.settings.RebuildAfter == 0 {
		on.settings.RebuildAfter = node.RebuildAtOnce
	}
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), sceneTime+on.waits)
		defer cancel()
		s := &scene{simulatedGrid: startSimulated(t, *firstSeed, on.settings, on.nodes, on.each), ctx: ctx, acknowledged: map[string]string{}}
		s.caller = s.addPupil()
		s.growExactlyTo(on.buckets)
		script(s)
	})
}

func (s *scene) addPupil() int { return s.add(node.Config{NoStore: new(true)}) }

// nextValue returns a value that no key has had. Sizes span several classes.
func (s *scene) nextValue() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.writes++
	return fmt.Sprintf("%d%s", s.writes, strings.Repeat(".", s.writes*37%200))
}

// note records what a key must hold from now on. The empty value is no record.
func (s *scene) note(key, value string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.acknowledged[key] = value; value == "" {
		delete(s.acknowledged, key)
	}
}

func (s *scene) expected() map[string]string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.acknowledged)
}

func (s *scene) keys() []string { return slices.Sorted(maps.Keys(s.expected())) }

// write puts a value through a node, or deletes the key if the value is empty.
func (s *scene) write(through int, key, value string) (err error) {
	if value == "" {
		_, err = s.Client(through).Delete(s.ctx, key)
	} else {
		_, err = s.Client(through).Put(s.ctx, key, []byte(value))
	}
	if err != nil {
		return fmt.Errorf("write of %s: %w", key, err)
	}
	s.note(key, value)
	return nil
}

// read fails unless a search through a node finds what was last acknowledged.
func (s *scene) read(through int, key string, opts ...node.Option) error {
	want := s.expected()[key]
	got, err := s.Client(through).Get(s.ctx, key, opts...)
	if err != nil && !errors.Is(err, node.ErrNotFound) {
		return fmt.Errorf("search of %s: %w", key, err)
	}
	if string(got.Value) != want {
		return fmt.Errorf("%s found %.20q under %s, but %.20q was acknowledged", s.Name(through), got.Value, key, want)
	}
	return nil
}

func (s *scene) overwrite(key string) {
	s.t.Helper()
	must(s.t, s.write(s.caller, key, s.nextValue()))
}

func (s *scene) nextKey() string {
	s.added++
	return fmt.Sprint("record/", s.added)
}

// growTo adds records until the file has at least so many buckets.
func (s *scene) growTo(buckets int) {
	s.t.Helper()
	for s.status().File.Buckets < buckets {
		s.overwrite(s.nextKey())
	}
}

// growExactlyTo fills only the bucket that is next to split, since the overflow of
// any other sets off several splits in a row.
func (s *scene) growExactlyTo(buckets int) {
	s.t.Helper()
	for file := s.settle().File; file.Buckets < buckets; file = s.settle().File {
		key := s.nextKey()
		for s.locate(key).bucket != file.SplitPointer {
			key = s.nextKey()
		}
		s.overwrite(key)
	}
}

// startTraffic keeps overwriting, deleting and searching the keys that exist now.
// Any error or wrong answer fails the test.
func (s *scene) startTraffic() (stop func()) { return s.startTrafficDeletingEvery(7) }

func (s *scene) startTrafficDeletingEvery(turns int) (stop func()) {
	keys, traffic := s.keys(), task.NewGroup()
	traffic.Go(func(ctx context.Context) {
		for turn := 0; task.Sleep(ctx, trafficPause); turn++ {
			key, value := keys[turn%len(keys)], s.nextValue()
			if turn%turns == 0 && s.expected()[key] != "" {
				value = ""
			}
			if err := errors.Join(s.write(s.caller, key, value), s.read(s.caller, key, node.Sure())); err != nil {
				s.t.Error(err)
				return
			}
		}
	})
	s.t.Cleanup(traffic.Stop)
	return traffic.Stop
}

// readAll searches for all keys at once through a node.
func (s *scene) readAll(through int, opts ...node.Option) error {
	want := s.expected()
	items, err := s.Client(through).GetBatch(s.ctx, s.keys(), opts...)
	if err != nil {
		return err
	}
	for _, it := range items {
		if string(it.Value) != want[it.Key] {
			return fmt.Errorf("%s holds %.20q (%v), but %.20q was acknowledged", it.Key, it.Value, it.Err, want[it.Key])
		}
	}
	return nil
}

// verify lets the grid settle. It must then hold what was acknowledged, once
// each, and nothing else, under sound parity.
func (s *scene) verify() {
	s.t.Helper()
	status, want := s.settle(), int64(len(s.expected()))
	must(s.t, s.readAll(s.caller, node.Sure()))
	count, err := s.Client(s.caller).Count(s.ctx, node.Sure())
	if must(s.t, err); count != want || status.Records != want {
		s.t.Fatalf("%d records were acknowledged, but a scan counts %d and the status %d", want, count, status.Records)
	}
	report, err := s.Client(s.caller).Check(s.ctx)
	if must(s.t, err); report.Faults > 0 {
		s.t.Fatalf("check: %+v", report)
	}
}
