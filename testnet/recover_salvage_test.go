package testnet_test

import (
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

// fillTime of virtual time lets a filler that was held up try again and finish.
const fillTime = 10 * time.Second

func TestSalvageWaitsForAMemberThatNobodyHasGivenUp(t *testing.T) {
	play(t, fixedGroups(), func(s *scene) {
		// No other column has a record of this size, so one parity decodes it.
		one, other := s.inBucket(2), s.inBucket(3)
		must(s.t, s.write(s.caller, one.key, s.uniformValue(5000)))
		s.settle()
		time.Sleep(time.Second) // The parities learn that it is committed, or the account leaves it out.
		before, last, lost := s.keysByBucket(), one.parity[0], []int{one.holder, other.holder, one.parity[1]}
		s.kill(lost...)
		s.await("the grid knows", func() bool { return !slices.ContainsFunc(lost, s.isUp) && s.status().Settled })

		var salvaging, heldUp atomic.Bool
		s.filter(func(m message) bool {
			if cut, ok := bodyOf[wire.Cut](m); ok && cut.Salvages {
				salvaging.Store(true)
			} else if m.Kind == wire.KindDump && salvaging.Load() {
				heldUp.Store(true)
				m.spoil()
			}
			return true
		})
		var account node.Recovery
		recovery := begin(func() (err error) {
			account, err = s.Client(s.caller).Recover(s.ctx, node.Force())
			return err
		})
		s.await("the salvage has begun", heldUp.Load)
		s.kill(last)
		s.await("the last parity is missed", func() bool { return !s.isUp(last) })
		s.Filter(nil)
		if time.Sleep(fillTime); strings.Contains(s.Log(), "salvaged a bucket") {
			s.t.Fatal("a column was completed without the last parity")
		}

		s.restart(last)
		must(s.t, <-recovery)
		s.settle()
		must(s.t, s.read(s.caller, one.key, node.Sure()))
		s.requireAccount(account, before)
	})
}

func TestStandInTakesNoUnreadableParityPageForEmptyRanks(t *testing.T) {
	on := fixedGroups()
	on.settings.RebuildAfter, on.each.Memory = time.Hour, mirrorMemory
	play(t, on, func(s *scene) {
		s.fill(2*mirrorRecords, mirrorValueBytes) // A bucket spills, and yet fits one dump.
		s.settle()
		one, other := s.inBucket(2), s.inBucket(3)
		s.stop(one.holder)
		s.overwrite(one.key) // By now the bucket has a stand-in.
		s.filter(func(m message) bool {
			if m.Kind == wire.KindRead || m.Kind == wire.KindDump {
				m.spoil()
			}
			return true
		})
		reference, absent := one.parity[0], []int{other.holder, one.parity[1]}
		s.kill(absent...)
		s.await("the grid knows", func() bool { return !slices.ContainsFunc(absent, s.isUp) })
		s.restart(one.holder)
		s.await("the former copy is up", func() bool { return s.isUp(one.holder) })

		s.flipAllPages(reference) // Any one of them might be in RAM too.
		s.Filter(nil)
		time.Sleep(fillTime)
		found := s.logged(reference, bucketDamaged)
		s.restart(absent...)
		if s.verify(); !found {
			s.t.Error("the stand-in has not met the damage")
		}
	})
}
