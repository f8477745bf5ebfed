package slot_test

import (
	"testing"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/slot"
)

const largestRecord = slot.Overhead + 8 + slot.MaxKeyBytes + slot.MaxValueBytes

func TestClassForIsTheSmallestFit(t *testing.T) {
	want := slot.Class(1)
	for n := slot.Overhead; n <= largestRecord; n++ {
		if n > want.Size() {
			want++
		}
		if got := slot.ClassFor(n); got != want {
			t.Fatalf("%d bytes get class %d of %d bytes, want class %d", n, got, got.Size(), want)
		}
	}
	if want != slot.Classes-1 {
		t.Errorf("the largest record has class %d of %d", want, slot.Classes)
	}
}

func TestClassesGrowInSmallSteps(t *testing.T) {
	for c := slot.Class(2); c < slot.Classes; c++ {
		if below := (c - 1).Size(); c.Size() <= below || c.Size() > below+max(16, below/8) {
			t.Errorf("class %d has %d bytes, after %d", c, c.Size(), below)
		}
	}
}

func TestTheLargestCellFitsAPage(t *testing.T) {
	widest := slot.Layout{Position: grid.ParityPosition(0), GroupSize: grid.MaxGroupSize}
	if size := widest.Size(slot.Classes - 1); size > platform.MaxPageBytes {
		t.Errorf("it has %d bytes", size)
	}
}

func TestRanksSortByClassThenIndex(t *testing.T) {
	last := slot.HeaderRank
	for c := slot.Class(1); c < slot.Classes; c++ {
		for _, index := range []int{0, 1, slot.IndexLimit - 1} {
			r := c.Rank(index)
			if r.Class() != c || r.Index() != index || r <= last || r >= slot.EndRank {
				t.Fatalf("class %d, index %d gives %s, after %s", c, index, r, last)
			}
			last = r
		}
	}
	if end := slot.EndRank; codec.Decode(codec.Append(nil, &end), new(slot.Rank)) == nil {
		t.Error("a rank beyond the last class was decoded")
	}
}

func TestStampsSortByEpoch(t *testing.T) {
	for _, e := range []grid.Epoch{1, 2, 1 << 27} {
		first, later := slot.FirstStamp(e), slot.FirstStamp(e)+1<<35
		if first.Epoch() != e || later.Epoch() != e || later >= slot.FirstStamp(e+1) {
			t.Errorf("epoch %d has stamps %x and %x", e, first, later)
		}
	}
}
