package testnet_test

import (
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

// outdate overwrites a key whose holder is out of touch, which takes a new holder.
// It returns the value that the old one still has.
func (s *scene) outdate(p place) (stale string) {
	s.t.Helper()
	stale = s.expected()[p.key]
	if s.overwrite(p.key); s.locate(p.key).holder == p.holder {
		s.t.Fatalf("%s was not replaced", s.Name(p.holder))
	}
	return stale
}

// challenge asks an outdated holder, which does not know that it is, for a sure
// search and a write. It must answer neither until enlighten lets it learn.
func (s *scene) challenge(p place, stale string, enlighten func()) {
	s.t.Helper()
	got, err := s.Client(p.holder).Get(s.ctx, p.key)
	if must(s.t, err); string(got.Value) != stale {
		s.t.Fatalf("%s already knows that it was replaced", s.Name(p.holder))
	}
	other := s.find(func(other place) bool { return other.bucket == p.bucket && other.key != p.key })
	search := begin(func() error { return s.read(p.holder, p.key, node.Sure()) })
	time.Sleep(roundTime)
	write := begin(func() error { return s.write(p.holder, other.key, s.nextValue()) })
	time.Sleep(3 * time.Second)
	s.mustWait(search, "a sure search of the outdated holder")
	s.mustWait(write, "a write of the outdated holder")
	enlighten()
	must(s.t, <-search)
	must(s.t, <-write)
	s.verify()
}

// keepInTheDark is a filter that spoils whatever would bring a node a newer map.
func keepInTheDark(i int, m message) {
	if m.informs(i) {
		m.spoil()
	}
}

func TestThawedHolderSendsItsCallersToTheNewOne(t *testing.T) {
	play(t, oneGroup(), func(s *scene) {
		p := s.offLeader()
		s.Net.SetGossip(false)
		rounds := s.count(func(m message) bool {
			keepInTheDark(p.holder, m)
			return m.from == p.holder && m.Kind == wire.KindAppend
		})
		must(s.t, s.Freeze(p.holder))
		stale := s.outdate(p)
		must(s.t, s.Thaw(p.holder))
		s.challenge(p, stale, func() {
			if s.Filter(nil); rounds.Load() == 0 {
				s.t.Error("the outdated holder asked no parity holder")
			}
		})
	})
}

// Between the seal and the opening, nobody knows the next holder yet. Only the seal
// keeps the old one from committing a write that the cut has missed.
func TestHolderThatThawsDuringItsReplacementCommitsNothing(t *testing.T) {
	play(t, oneGroup(), func(s *scene) {
		p := s.offLeader()
		s.Net.SetGossip(false)
		var sealed atomic.Bool
		rounds := s.count(func(m message) bool {
			if keepInTheDark(p.holder, m); m.Kind == wire.KindCut && !sealed.Swap(true) {
				s.Disk(m.to).Pause() // The cut, and so the opening, waits for this disk.
				s.t.Cleanup(s.Disk(m.to).Resume)
			}
			return m.from == p.holder && m.carriesChanges()
		})
		must(s.t, s.Freeze(p.holder))
		s.await("the group is sealed", sealed.Load)
		must(s.t, s.Thaw(p.holder))
		write := begin(func() error { return s.write(p.holder, p.key, s.nextValue()) })
		time.Sleep(time.Second)
		if rounds.Load() == 0 || s.locate(p.key).holder != p.holder {
			s.t.Fatal("the write did not fall between the seal and the opening")
		}
		s.mustWait(write, "a write in a sealed group")
		for _, i := range s.Running() {
			s.Disk(i).Resume()
		}
		s.Filter(nil)
		must(s.t, <-write)
		s.verify()
	})
}

func TestOutdatedParityHolderCannotVouchForAnOutdatedHolder(t *testing.T) {
	for companion := range 2 {
		t.Run(fmt.Sprint("parity ", companion), func(t *testing.T) {
			play(t, oneGroup(), func(s *scene) {
				p := s.offLeader()
				s.cutOff(p.holder, p.parity[companion])
				must(s.t, s.Freeze(p.holder))
				stale := s.outdate(p)
				must(s.t, s.Thaw(p.holder))
				asked := s.count(func(m message) bool {
					return m.from == p.holder && m.to == p.parity[companion] && m.Kind == wire.KindAppend
				})
				s.challenge(p, stale, func() {
					if must(s.t, s.Heal()); asked.Load() == 0 {
						s.t.Error("the outdated holder did not ask the parity holder on its side")
					}
				})
			})
		})
	}
}
