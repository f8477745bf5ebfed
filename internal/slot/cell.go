package slot

import (
	"encoding/binary"

	"github.com/zeebo/xxh3"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
)

// Mark tells which record a cell holds of one column. The zero Mark is none.
type Mark struct {
	Stamp Stamp
	Hash  lh.Hash
}

const markSize = 16

// Layout is the shape of one bucket's cells. A cell is what a bucket keeps of a
// rank: a mark for each column that the bucket logs, then the slot.
//
// Invariant: a cell's slot is the sum, by the erasure code, of the records that
// its marks name. So even a stale cell is a valid shard for those stamps.
type Layout struct {
	Position  grid.Position
	GroupSize int
}

func (l Layout) marksSize() int {
	if l.Position.IsParity() {
		return l.GroupSize * markSize
	}
	return markSize
}

func (l Layout) markAt(column grid.Position) int {
	if l.Position.IsParity() {
		return int(column) * markSize
	}
	return 0
}

// Size returns the bytes in a cell of class c.
func (l Layout) Size(c Class) int { return l.marksSize() + c.Size() }

// Slot returns a cell's slot.
func (l Layout) Slot(cell []byte) []byte { return cell[l.marksSize():] }

// Mark returns a cell's mark for a column that the bucket logs.
func (l Layout) Mark(cell []byte, column grid.Position) Mark {
	at := cell[l.markAt(column):]
	return Mark{Stamp: Stamp(binary.LittleEndian.Uint64(at)), Hash: lh.Hash(binary.LittleEndian.Uint64(at[8:]))}
}

// SetMark sets a cell's mark for a column that the bucket logs.
func (l Layout) SetMark(cell []byte, column grid.Position, m Mark) {
	at := cell[l.markAt(column):]
	binary.LittleEndian.PutUint64(at, uint64(m.Stamp))
	binary.LittleEndian.PutUint64(at[8:], uint64(m.Hash))
}

// Empty reports whether a cell holds no record of any column.
func (l Layout) Empty(cell []byte) bool {
	for at := 0; at < l.marksSize(); at += markSize {
		if binary.LittleEndian.Uint64(cell[at:]) != 0 {
			return false
		}
	}
	return true
}

// Stamped is a rank with one column's stamp there.
type Stamped struct {
	Rank  Rank
	Stamp Stamp
}

// Total returns the bytes in the cells at some ranks.
func (l Layout) Total(ranks []Rank) int {
	total := 0
	for _, r := range ranks {
		total += l.Size(r.Class())
	}
	return total
}

// Split cuts Total(ranks) bytes into the cells at those ranks.
func (l Layout) Split(data []byte, ranks []Rank) [][]byte {
	cells := make([][]byte, len(ranks))
	for i, r := range ranks {
		size := l.Size(r.Class())
		cells[i], data = data[:size:size], data[size:]
	}
	return cells
}

// Digest returns a hash of a listing.
func Digest(list []Stamped) uint64 {
	data := make([]byte, 0, 12*len(list))
	for _, s := range list {
		data = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint32(data, uint32(s.Rank)), uint64(s.Stamp))
	}
	return xxh3.Hash(data)
}
