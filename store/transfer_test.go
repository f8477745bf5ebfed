package store_test

import (
	"errors"
	"maps"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/store"
)

func TestAPinnedCopyIsReadAsItWas(t *testing.T) {
	withGroup(t, 0, tight, func(t *testing.T, g *group) {
		g.writeAtRandom(10)
		for _, b := range g.Buckets() {
			b.Pin()
		}
		var history []model
		for range 5 {
			history = append(history, g.want)
			g.writeAtRandom(3)
		}
		for _, then := range history {
			for _, b := range g.Buckets() {
				g.verifyCells(b, then)
			}
			for _, b := range g.witnesses(1) {
				want := then[1].stamps()[5:]
				got, next, err := b.List(g.epoch, 1, then[1].head, want[0].Rank, slot.EndRank)
				if err != nil || next != slot.EndRank || !slices.Equal(got, want) {
					t.Fatalf("%s lists %v up to %s (error %v), want %v", b.Seat(), got, next, err, want)
				}
			}
		}
		<-time.After(time.Minute)
		_, err := g.at(parity0).Read(g.epoch, history[0].point(), nil)
		wantError(t, "a read long after the last", err, store.ErrTooOld)
	})
}

// enlist opens an epoch in which a copy on another node starts to fill.
func (g *group) enlist(b *store.Bucket) {
	g.seal()
	var tails []change.Tail
	for id := range grid.Position(groupSize) {
		if b.Seat().Position.Logs(id) {
			tail, err := g.at(id).Tail(g.epoch, id, slot.Latest, math.MaxInt)
			must(g.t, err)
			tails = append(tails, tail)
		}
	}
	must(g.t, b.Join(g.epoch, tails, false))
	g.guests = append(g.guests, b)
	g.cutAndOpen()
}

// fill copies a few ranks at a time, with writes between all the steps.
func (g *group) fill(b *store.Bucket) {
	p := b.Seat().Position
	for ranks := range slices.Chunk(slices.Sorted(maps.Keys(g.ranks)), 50) {
		g.at(p).Pin()
		point := b.Pin()
		g.writeAtRandom(2)
		cells, err := g.at(p).Read(g.epoch, point, ranks)
		g.writeAtRandom(2)
		must(g.t, err)
		must(g.t, b.Install(g.epoch, point, ranks, layoutOf(p).Split(cells, ranks)))
	}
	must(g.t, b.Complete(g.t.Context(), g.epoch))
}

func TestACopyFillsWhileWritesGoOn(t *testing.T) {
	for seed, p := range []grid.Position{0, 1, parity0, parity1} {
		withGroup(t, uint64(seed), ample, func(t *testing.T, g *group) {
			other := openNode(t, newMemDisk(0), tight)
			other.Create(grid.Seat{Position: p})
			// The second time, the copy returns with stale cells.
			for range 2 {
				g.guests = nil
				g.writeAtRandom(15)
				g.enlist(other.at(p))
				if _, err := other.at(p).Read(g.epoch, g.want.point(), nil); err == nil {
					t.Error("a filling copy served as a source")
				}
				g.fill(other.at(p))
				g.verify()

				other = openNode(t, other.disk.cutNow(), tight)
				g.guests = other.Buckets()
				g.seal()
				g.cutAndOpen()
				g.verify()
			}
		})
	}
}

func TestAFillingCopyAllocatesOnlyAboveTheHighWater(t *testing.T) {
	withGroup(t, 0, ample, func(t *testing.T, g *group) {
		g.writeAtRandom(20)
		b := openNode(t, newMemDisk(0), ample).Create(grid.Seat{})
		g.enlist(b)
		if r, ok := b.Allocate(1, slot.IndexLimit); ok {
			t.Fatalf("%s was allocated blindly", r)
		}
		for key, e := range g.want[0].entries {
			found, highWater, err := g.at(parity1).Lookup(g.epoch, 0, g.want[0].head, []lh.Hash{hashOf(key)})
			if err != nil || !slices.Contains(found, slot.Stamped{Rank: e.Rank, Stamp: e.Mark.Stamp}) {
				t.Fatalf("key %s is found at %v (error %v), want %s", key, found, err, e.Rank)
			}
			b.SetHighWater(g.epoch, highWater)
			if r, ok := b.Allocate(e.Rank.Class(), slot.IndexLimit); !ok || g.ranks[r] {
				t.Fatalf("%s was allocated (%v), which the column has used", r, ok)
			}
		}
	})
}

func TestACopyThatNoTailReachesIsDamaged(t *testing.T) {
	withGroup(t, 0, ample, func(t *testing.T, g *group) {
		old := g.disk.cutNow()
		g.write(0, edit{"1", []byte("a")})
		g.log(0, g.stage(0, []edit{{"1", []byte("b")}}))
		g.seal()
		tail, err := g.at(parity0).Tail(g.epoch, 0, 0, math.MaxInt)
		b := openNode(t, old, ample).at(0)
		must(t, errors.Join(err, b.Seal(g.epoch)))
		wantError(t, "extending", b.Extend(g.epoch, 0, tail.Batches), store.ErrDamaged)
	})
}
