// Package lh is the addressing of a linear-hashing file: which bucket owns a
// key, and which bucket splits next.
package lh

import (
	"math"
	"math/bits"

	"github.com/zeebo/xxh3"
)

// Seed keys the hash function. Each grid draws its own.
type Seed uint64

// Hash is a key's hash with its bits reversed. Linear hashing addresses by a
// hash's low bits, so in this order every bucket owns one Range, and a split
// cuts that range in half.
type Hash uint64

// Of returns the hash of a key.
func (s Seed) Of(key []byte) Hash {
	return Hash(bits.Reverse64(xxh3.HashSeed(key, uint64(s))))
}

// BucketID numbers the data buckets from zero, in order of creation.
type BucketID uint32

// Level is the number of hash bits that select a bucket.
type Level uint8

// Range is the hashes from First to Last, both included.
type Range struct{ First, Last Hash }

// Everything is the range of all hashes.
func Everything() Range { return Range{Last: math.MaxUint64} }

// Nothing is a range without hashes.
func Nothing() Range { return Range{First: 1} }

// Contains reports whether h lies in r.
func (r Range) Contains(h Hash) bool { return r.First <= h && h <= r.Last }

// Range returns the hashes that b owns while it has the given level.
func (b BucketID) Range(level Level) Range {
	first := Hash(bits.Reverse64(uint64(b)))
	return Range{First: first, Last: first | math.MaxUint64>>level}
}

// Parent returns the bucket whose split creates b, which must not be bucket 0.
func (b BucketID) Parent() BucketID { return b &^ (1 << (b.BirthLevel() - 1)) }

// BirthLevel returns the level that b, and its parent, have after that split.
func (b BucketID) BirthLevel() Level { return Level(bits.Len32(uint32(b))) }

// File is the file state: the number of buckets, at least one. The file's level
// and split pointer follow from it.
type File uint32

// Level returns the level of the buckets that have not split in this round.
func (f File) Level() Level { return Level(bits.Len32(uint32(f)) - 1) }

// SplitPointer returns the bucket that splits next.
func (f File) SplitPointer() BucketID { return f.Next().Parent() }

// Next returns the bucket that the next split creates.
func (f File) Next() BucketID { return BucketID(f) }

// Last returns the bucket that the next merge removes.
func (f File) Last() BucketID { return BucketID(f - 1) }

// Has reports whether b exists.
func (f File) Has(b BucketID) bool { return b < f.Next() }

// LevelOf returns the level of an existing bucket.
func (f File) LevelOf(b BucketID) Level {
	if b < f.SplitPointer() || b >= 1<<f.Level() {
		return f.Level() + 1
	}
	return f.Level()
}

// Address returns the bucket that owns h.
func (f File) Address(h Hash) BucketID {
	b := BucketID(bits.Reverse64(uint64(h)) & (1<<(f.Level()+1) - 1))
	if !f.Has(b) {
		return b.Parent()
	}
	return b
}
