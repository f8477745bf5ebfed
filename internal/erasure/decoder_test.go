package erasure_test

import (
	"bytes"
	"errors"
	"maps"
	"math/bits"
	"math/rand/v2"
	"testing"

	"github.com/lhgrid/lhgrid/internal/erasure"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
)

const (
	class    slot.Class = 5
	parities            = 4
	p0, p1              = grid.Position(grid.MaxGroupSize), grid.Position(grid.MaxGroupSize + 1)
)

// rank is one rank of a group, encoded with the naive arithmetic.
type rank struct {
	groupSize int
	positions []grid.Position
	cells     map[grid.Position][]byte
}

func newRank(groupSize, columns int) *rank {
	r := &rank{groupSize: groupSize, cells: map[grid.Position][]byte{}}
	for i := range columns + parities {
		p := grid.Position(i)
		if i >= columns {
			p = grid.ParityPosition(i - columns)
		}
		r.positions, r.cells[p] = append(r.positions, p), r.blank(p)
	}
	return r
}

func (r *rank) layout(p grid.Position) slot.Layout {
	return slot.Layout{Position: p, GroupSize: r.groupSize}
}

func (r *rank) blank(p grid.Position) []byte { return make([]byte, r.layout(p).Size(class)) }

// fill puts a random record into an empty column.
func (r *rank) fill(rng *rand.Rand, column grid.Position) {
	value := make([]byte, rng.IntN(class.Size()-slot.Overhead))
	for i := range value {
		value[i] = byte(rng.Uint32())
	}
	mark := slot.Mark{Stamp: slot.Stamp(rng.Uint64() | 1), Hash: lh.Hash(rng.Uint64())}
	record := slot.NewRecord([]byte{byte(column)}, value, slot.Version{Stamp: mark.Stamp})
	for p, cell := range r.cells {
		if p.Logs(column) {
			r.layout(p).SetMark(cell, column, mark)
			for i, x := range record {
				r.layout(p).Slot(cell)[i] ^= times(erasure.Coefficient(p, column), x)
			}
		}
	}
}

func decoder(t *testing.T, groupSize int, sources ...grid.Position) func(*rank, grid.Position) ([]byte, error) {
	t.Helper()
	d, err := erasure.NewDecoder(groupSize, sources)
	if err != nil {
		t.Fatalf("sources %v: %v", sources, err)
	}
	return func(r *rank, target grid.Position) ([]byte, error) {
		var cells [][]byte
		for _, p := range sources {
			cells = append(cells, r.cells[p])
		}
		out := r.blank(target)
		return out, d.Rebuild(r.layout(target), out, cells)
	}
}

// The parities of a lower k are the first of these, so this covers every k up to 4.
func TestAnyPositionsRebuildAllOthers(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for _, groupSize := range []int{1, 2, 4, 8} {
		for columns := 1; columns <= groupSize; columns++ {
			dense, sparse := newRank(groupSize, columns), newRank(groupSize, columns)
			for column := range grid.Position(columns) {
				if dense.fill(rng, column); rng.IntN(2) == 0 {
					sparse.fill(rng, column)
				}
			}
			for set := range uint(1) << (columns + parities) {
				if bits.OnesCount(set) == columns {
					rebuildAll(t, rng, set, dense, sparse)
				}
			}
		}
	}
}

func rebuildAll(t *testing.T, rng *rand.Rand, set uint, ranks ...*rank) {
	var sources []grid.Position
	for _, i := range rng.Perm(len(ranks[0].positions)) {
		if set&(1<<i) != 0 {
			sources = append(sources, ranks[0].positions[i])
		}
	}
	rebuild := decoder(t, ranks[0].groupSize, sources...)
	for _, r := range ranks {
		for _, target := range r.positions {
			if got, err := rebuild(r, target); err != nil || !bytes.Equal(got, r.cells[target]) {
				t.Fatalf("group size %d: position %d from %v is wrong (error %v)", r.groupSize, target, sources, err)
			}
		}
	}
}

func TestAStaleShardIsAnError(t *testing.T) {
	rng, r := rand.New(rand.NewPCG(2, 0)), newRank(4, 3)
	r.fill(rng, 0)
	r.fill(rng, 1)
	stale := bytes.Clone(r.cells[p0])
	r.fill(rng, 2)
	r.cells[p0] = stale
	for _, sources := range [][]grid.Position{{1, 2, p0}, {1, p0, p1}} {
		if _, err := decoder(t, 4, sources...)(r, 0); err == nil {
			t.Errorf("column 0 was decoded from %v, which disagree on column 2", sources)
		}
	}
}

func TestAFlippedByteNeverYieldsAWrongRecord(t *testing.T) {
	rng, r := rand.New(rand.NewPCG(3, 0)), newRank(4, 4)
	for column := range grid.Position(4) {
		r.fill(rng, column)
	}
	sources, caught := []grid.Position{1, 3, p0, p1}, 0
	rebuild := decoder(t, 4, sources...)
	want := maps.Clone(r.cells)
	for _, source := range sources {
		for i := range want[source] {
			r.cells[source] = bytes.Clone(want[source])
			r.cells[source][i] ^= 0x10
			for _, target := range r.positions {
				// A flip in the padding does no harm, and may go unnoticed.
				got, err := rebuild(r, target)
				if err == nil && !bytes.Equal(got, want[target]) {
					t.Fatalf("byte %d of position %d got into position %d", i, source, target)
				}
				if errors.Is(err, slot.ErrCorrupt) {
					caught++
				}
			}
		}
		r.cells[source] = want[source]
	}
	if caught == 0 {
		t.Error("no flip was reported as corruption")
	}
}

func TestUnusableSourcesAreRefused(t *testing.T) {
	for _, sources := range [][]grid.Position{{}, {0, 0}, {p0, p0}, {0, 2}} {
		if _, err := erasure.NewDecoder(4, sources); err == nil {
			t.Errorf("sources %v were accepted", sources)
		}
	}
}
