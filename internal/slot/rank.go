// Package slot is the layout of what buckets hold: ranks and their size classes,
// stamps, records, and the cells that keep a rank's bytes beside its stamps.
package slot

import (
	"fmt"
	"math/bits"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
)

// Class is a slot size. Class 0 holds a bucket's header alone. The others step
// by 16 bytes up to 128, and then by an eighth, so padding stays small.
type Class uint8

const (
	// Classes is the number of classes. The last fits the largest record.
	Classes = 113
	// IndexLimit bounds the index of a rank within its class.
	IndexLimit = 1 << indexBits

	indexBits      = 25
	headerSlotSize = 4096
	smallStep      = 16
	smallClasses   = 7 // 32 to 128 bytes
)

// Size returns the bytes in a slot of class c.
func (c Class) Size() int {
	switch {
	case c == 0:
		return headerSlotSize
	case c <= smallClasses:
		return (int(c) + 1) * smallStep
	}
	step := int(c) - smallClasses
	return (8 + step%8) * smallStep << (step / 8)
}

// ClassFor returns the smallest class that fits a record of n bytes.
func ClassFor(n int) Class {
	if n <= 8*smallStep {
		return Class(max(1, (n-1)/smallStep))
	}
	doublings := bits.Len(uint(n-1)) - 8
	return Class(doublings*8 + (n-1)/(smallStep<<doublings))
}

// Rank names the slots, one in each column, that one parity slot protects: a
// size class and an index. Ranks sort by class, then by index.
type Rank uint32

const (
	// HeaderRank holds the bucket's header, outside the users' key space.
	HeaderRank Rank = 0
	// EndRank sorts after every rank.
	EndRank Rank = Classes << indexBits
)

// Rank returns the rank of class c with an index below IndexLimit.
func (c Class) Rank(index int) Rank { return Rank(c)<<indexBits + Rank(index) }

// Class returns the rank's size class.
func (r Rank) Class() Class { return Class(r >> indexBits) }

// Index returns the rank's place within its class.
func (r Rank) Index() int { return int(r % IndexLimit) }

func (r Rank) String() string { return fmt.Sprintf("%d/%d", r.Class(), r.Index()) }

// Code implements codec.Value.
func (r *Rank) Code(c *codec.Coder) {
	codec.Int(c, r)
	c.Require(*r < EndRank)
}

// Stamp names one change of a column: its epoch, and its number in that epoch.
// Stamps sort in the order of the column's log. A slot bears the stamp of the
// change that filled it, or zero while it is empty, so equal stamps mean equal
// contents.
type Stamp uint64

const sequenceBits = 36

// FirstStamp returns the stamp of an epoch's first change.
func FirstStamp(e grid.Epoch) Stamp { return Stamp(e)<<sequenceBits | 1 }

// Epoch returns the epoch that a stamp belongs to.
func (s Stamp) Epoch() grid.Epoch { return grid.Epoch(s >> sequenceBits) }

// Vector is a point in each column's log, by column.
type Vector []Stamp

// Latest stands in a Vector for whatever the answering member has committed.
const Latest = ^Stamp(0)

// Code implements codec.Value.
func (v *Vector) Code(c *codec.Coder) {
	codec.List(c, (*[]Stamp)(v), codec.Int)
	c.Require(len(*v) <= grid.MaxGroupSize)
}
