package testnet_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

func TestNodeWhoseDiskHangsEndsAndItsGroupGoesOn(t *testing.T) {
	const borne, margin = 2 * time.Minute, 15 * time.Second
	const cause = "the disk has stopped answering"
	play(t, stage{nodes: 3, buckets: 1, waits: borne + margin}, func(s *scene) {
		key, victim := s.fill(1, 100)[0], except(s.storing(), s.leader())[0]
		s.Disk(victim).Pause()
		stalled := begin(func() error { return s.write(s.caller, key, s.nextValue()) })
		time.Sleep(borne - margin)
		wantKind(s.t, <-stalled, node.ErrUnknownOutcome)
		if !s.isUp(victim) {
			s.t.Fatal("it gave up too soon")
		}

		time.Sleep(2 * margin)
		if s.isUp(victim) || !s.logged(victim, cause) {
			s.t.Fatalf("it is still up, or has not said why: %+v", s.status())
		}
		s.overwrite(key)
		s.Disk(victim).Resume()
		s.await("it ends", func() bool { return s.Node(victim).Err() != nil })
		if err := s.Node(victim).Err(); !strings.Contains(err.Error(), cause) {
			s.t.Errorf("it ended with the error %v", err)
		}
		s.kill(victim)
		s.restart(victim)
		s.verify()
	})
}

func TestNodeThatCannotWriteReturnsWhenItsCopyIsNeeded(t *testing.T) {
	on := stage{settings: node.GridConfig{GroupSize: 2, RebuildAfter: time.Hour}, nodes: 7, buckets: 2}
	play(t, on, func(s *scene) {
		stuck, other := s.inBucket(0), s.inBucket(1)
		s.Disk(stuck.holder).SetFull(true)
		must(s.t, s.write(s.caller, stuck.key, ""))
		s.await("it stands aside, and another node has its vote", func() bool {
			return !s.isUp(stuck.holder) && !slices.Contains(s.voters(), stuck.holder)
		})
		// Its stand-in still waits, so one parity bucket is all that is left beside its copy.
		s.kill(other.holder, other.parity[0])
		s.await("all records can be read", func() bool { return s.readAll(s.caller, node.Sure()) == nil })
		s.overwrite(other.key)

		s.Disk(stuck.holder).SetFull(false)
		s.restart(other.holder, other.parity[0])
		s.awaitShortage(false)
		s.verify()
	})
}

func TestRepairsBeyondTheCapAreRefusedAndNotQueued(t *testing.T) {
	// A check asks a node about 8 segments at once, and the node lets 128 run or wait.
	const values, checks, maxAsked = 8, 17, 128
	play(t, stage{nodes: 4, buckets: 1}, func(s *scene) {
		for i := range values {
			s.put(fmt.Sprint("secret/", i), noise(byte(i), 100), node.Striped())
		}
		victim := except(s.storing(), s.leader())[0]
		for name := range s.segmentsOn(victim) {
			s.Disk(victim).FlipFile(name, 0)
		}
		s.settle()
		s.Disk(victim).Pause()
		check := func(opts ...node.Option) pending {
			return begin(func() error { _, err := s.Client(s.caller).Check(s.ctx, opts...); return err })
		}
		repair := check(node.Repair())
		task.Sleep(s.ctx, time.Second)
		s.mustWait(repair, "a repair on a disk that hangs")

		refused := s.count(func(m message) bool {
			var failure wire.Error
			return m.from == victim && m.Kind == wire.KindFailure && codec.Decode(m.Body, &failure) == nil && failure.Cause == wire.Busy
		})
		all := []pending{repair}
		for range checks {
			all = append(all, check())
		}
		task.Sleep(s.ctx, time.Second)
		if got, want := refused.Load(), int64((1+checks)*values-maxAsked); got != want {
			s.t.Errorf("%d calls were refused, want %d", got, want)
		}
		s.Disk(victim).Resume()
		for _, p := range all {
			must(s.t, <-p)
		}
		s.verify()
	})
}
