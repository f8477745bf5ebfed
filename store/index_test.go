package store

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
)

func compareEntries(a, b entry) int {
	return cmp.Or(cmp.Compare(a.hash(), b.hash()), cmp.Compare(a.rank, b.rank))
}

func TestIndexAgreesWithASortedSlice(t *testing.T) {
	// With few bits, the entries of one hash span several leaves.
	for _, bits := range []int{2, 10, 64} {
		rng, m := rand.New(rand.NewPCG(uint64(bits), 0)), &memory{}
		hash := func() lh.Hash { return lh.Hash(int64(rng.Uint64()) >> (64 - bits)) }
		x, want := newIndex(m), []entry{}
		for step := range 16000 {
			e, growing := entryOf(hash(), slot.Rank(rng.IntN(5000))), step/4000%2 == 0
			if adds := growing == (rng.IntN(8) > 0); !adds && len(want) > 0 {
				at := rng.IntN(len(want))
				x.remove(want[at])
				want = slices.Delete(want, at, at+1)
			} else if at, found := slices.BinarySearchFunc(want, e, compareEntries); !found {
				x.remove(e) // which is not there
				x.insert(e)
				want = slices.Insert(want, at, e)
			}
			if step%100 == 0 {
				a, b := hash(), hash()
				checkRange(t, x, want, lh.Range{First: min(a, b), Last: max(a, b)})
				checkRange(t, x, want, lh.Everything())
				if size := m.index.Load(); size > 3*leafBytes+40*int64(len(want)) {
					t.Fatalf("%d entries take %d bytes", len(want), size)
				}
			}
		}
		if x.release(); m.index.Load() != 0 {
			t.Errorf("%d bytes are still counted", m.index.Load())
		}
	}
}

func checkRange(t *testing.T, x *index, all []entry, r lh.Range) {
	t.Helper()
	want := slices.DeleteFunc(slices.Clone(all), func(e entry) bool { return !r.Contains(e.hash()) })
	if got := slices.Collect(x.within(r)); !slices.Equal(got, want) || x.count(r) != int64(len(want)) {
		t.Fatalf("%x yields %d entries and counts %d, want %d", r, len(got), x.count(r), len(want))
	}
}
