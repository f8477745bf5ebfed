package store_test

import (
	"maps"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"

	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/store"
)

func TestBucketsAgreeWithTheModel(t *testing.T) {
	for seed, memory := range []int64{ample, tight, 0} {
		withGroup(t, uint64(seed), memory, func(t *testing.T, g *group) {
			for range 6 {
				g.writeAtRandom(15)
				g.verify()
			}
			synctest.Wait()
			if u := g.Usage(); (u.Spilled == 0) != (memory == ample) || u.Memory > max(memory, tight) {
				t.Errorf("with %d bytes of memory: %+v", memory, u)
			}
		})
	}
}

func TestAChangeIsInvisibleUntilItIsCommitted(t *testing.T) {
	withGroup(t, 0, ample, func(t *testing.T, g *group) {
		g.write(0, edit{"1", []byte("old")}, edit{"3", []byte("other")})
		before := g.want
		g.log(0, g.stage(0, []edit{{"1", []byte("new")}, {"2", []byte("new")}}))
		g.verifyRecords(g.at(0), before[0])
		for key, want := range map[string]error{"1": store.ErrUndecided, "2": store.ErrUndecided, "3": nil} {
			_, err := g.at(parity0).Locate(g.epoch, 0, hashOf(key))
			wantError(t, "locating key "+key, err, want)
		}
		g.commit(0)
		g.verify()
		for key, e := range g.want[0].entries {
			if ranks, err := g.at(parity0).Locate(g.epoch, 0, hashOf(key)); err != nil || !slices.Equal(ranks, []slot.Rank{slot.HeaderRank, e.Rank}) {
				t.Errorf("key %s is located at %v (error %v), want the header and %s", key, ranks, err, e.Rank)
			}
		}
	})
}

func TestAWalkInShortPagesSeesEachKeyOnce(t *testing.T) {
	withGroup(t, 0, tight, func(t *testing.T, g *group) {
		g.writeAtRandom(60)
		var seen []string
		for rest := lh.Everything(); ; {
			last, err := g.at(0).Walk(rest, func(e store.Entry) bool {
				seen = append(seen, string(e.Record.Key()))
				return true
			})
			if must(t, err); last == rest.Last || len(seen) > keys {
				break
			}
			rest.First = last + 1
		}
		if slices.Sort(seen); !slices.Equal(seen, slices.Sorted(maps.Keys(g.want[0].entries))) {
			t.Errorf("saw %d keys of %d: %v", len(seen), len(g.want[0].entries), seen)
		}
	})
}

func TestStragglersFitIntoTheHolesBelow(t *testing.T) {
	withGroup(t, 0, ample, func(t *testing.T, g *group) {
		var puts, deletes []edit
		for i := range 100 {
			puts = append(puts, edit{strconv.Itoa(100 + i), []byte("v")})
		}
		if g.write(0, puts...); len(g.at(0).Stragglers(9)) > 0 {
			t.Error("a packed bucket has stragglers")
		}
		for _, put := range puts[10:97] {
			deletes = append(deletes, edit{key: put.key})
		}
		g.write(0, deletes...)
		class := slot.Class(1)
		if got := g.at(0).Stragglers(9); !slices.Equal(got, []slot.Rank{class.Rank(99), class.Rank(98), class.Rank(97)}) {
			t.Errorf("the stragglers are %v", got)
		}
		if r, ok := g.at(0).Allocate(class, 10); ok {
			t.Errorf("%s was allocated, though all below 10 are taken", r)
		}
	})
}

func TestANewEpochFreesRanksThatWereNeverFilled(t *testing.T) {
	withGroup(t, 0, ample, func(t *testing.T, g *group) {
		for range 200 {
			g.at(0).Allocate(1, slot.IndexLimit)
		}
		g.seal()
		g.cutAndOpen()
		if r, ok := g.at(0).Allocate(1, slot.IndexLimit); !ok || r.Index() != 0 {
			t.Errorf("allocated %s (%v)", r, ok)
		}
	})
}
