package lh_test

import (
	"cmp"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/lhgrid/lhgrid/internal/lh"
)

const maxBuckets = 300

// textbook is linear hashing as Litwin gives it: a level, a split pointer, and
// addresses from a hash's low bits.
type textbook struct {
	level, pointer uint64
	levels         []lh.Level
}

func (f *textbook) address(hash uint64) lh.BucketID {
	b := hash % (1 << f.level)
	if b < f.pointer {
		b = hash % (1 << (f.level + 1))
	}
	return lh.BucketID(b)
}

func (f *textbook) split() {
	f.levels[f.pointer]++
	f.levels = append(f.levels, f.levels[f.pointer])
	if f.pointer++; f.pointer == 1<<f.level {
		f.level, f.pointer = f.level+1, 0
	}
}

func TestFileAgreesWithTheTextbook(t *testing.T) {
	rng, want := rand.New(rand.NewPCG(1, 0)), textbook{levels: []lh.Level{0}}
	for f := lh.File(1); f <= maxBuckets; f++ {
		if uint64(f.Level()) != want.level || uint64(f.SplitPointer()) != want.pointer {
			t.Fatalf("%d buckets: level %d and pointer %d, want %d and %d", f, f.Level(), f.SplitPointer(), want.level, want.pointer)
		}
		for b, level := range want.levels {
			if got := f.LevelOf(lh.BucketID(b)); got != level {
				t.Fatalf("%d buckets: bucket %d has level %d, want %d", f, b, got, level)
			}
		}
		for low := range uint64(1024) {
			hash := rng.Uint64()<<10 | low
			if got := f.Address(lh.Hash(bits.Reverse64(hash))); got != want.address(hash) {
				t.Fatalf("%d buckets: hash %x goes to %d, want %d", f, hash, got, want.address(hash))
			}
		}
		parent, child := lh.BucketID(want.pointer), f.Next()
		want.split()
		if f.Has(child) || child.Parent() != parent || child.BirthLevel() != want.levels[child] {
			t.Fatalf("bucket %d is born of %d at level %d, want %d and %d", child, child.Parent(), child.BirthLevel(), parent, want.levels[child])
		}
	}
}

func TestRangesTileTheHashSpace(t *testing.T) {
	for f := lh.File(1); f <= maxBuckets; f++ {
		var ranges []lh.Range
		for b := range f.Next() {
			r := b.Range(f.LevelOf(b))
			if f.Address(r.First) != b || f.Address(r.Last) != b {
				t.Fatalf("%d buckets: the ends of bucket %d's range go to %d and %d", f, b, f.Address(r.First), f.Address(r.Last))
			}
			ranges = append(ranges, r)
		}
		slices.SortFunc(ranges, func(a, b lh.Range) int { return cmp.Compare(a.First, b.First) })
		for i, r := range ranges[1:] {
			if r.First == 0 || ranges[i].Last != r.First-1 {
				t.Fatalf("%d buckets: %x follows %x", f, r, ranges[i])
			}
		}
		if all := (lh.Range{First: ranges[0].First, Last: ranges[f-1].Last}); all != lh.Everything() {
			t.Fatalf("%d buckets cover %x", f, all)
		}
	}
}

func TestRangeIncludesBothEnds(t *testing.T) {
	r := lh.Range{First: 5, Last: 9}
	for h, want := range map[lh.Hash]bool{0: false, 4: false, 5: true, 9: true, 10: false, math.MaxUint64: false} {
		if r.Contains(h) != want {
			t.Errorf("Contains(%d) = %v", h, !want)
		}
	}
}

func TestSimilarKeysSpreadEvenlyAndByTheSeed(t *testing.T) {
	const file, each = lh.File(16), 1000
	counts, same := make([]int, file), 0
	for i := range int(file) * each {
		key := []byte("key-" + strconv.Itoa(i))
		b := file.Address(lh.Seed(1).Of(key))
		if counts[b]++; b == file.Address(lh.Seed(2).Of(key)) {
			same++
		}
	}
	if counts = append(counts, same); slices.Min(counts) < each*85/100 || slices.Max(counts) > each*115/100 {
		t.Errorf("keys by bucket, then keys that another seed leaves in place: %v, want about %d each", counts, each)
	}
}
