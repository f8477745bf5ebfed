package store

import (
	"iter"
	"slices"
	"unsafe"

	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// leafEntries makes a leaf fill one of the allocator's size classes.
const leafEntries = 128

// index finds a column's ranks by key hash. It is sorted, so it also serves
// scans and splits, which work on ranges of hashes. It is a list of pointer-free
// leaves, which grows with no pause and costs about 18 bytes a record.
type index struct {
	leaves []leaf
	memory *memory
}

// entry is packed into 12 bytes, so that a hash and its rank share a cache line.
type entry struct {
	high, low uint32
	rank      slot.Rank
}

func entryOf(h lh.Hash, r slot.Rank) entry { return entry{uint32(h >> 32), uint32(h), r} }

func (e entry) hash() lh.Hash { return lh.Hash(e.high)<<32 | lh.Hash(e.low) }

func (e entry) less(o entry) bool {
	return e.hash() < o.hash() || e.hash() == o.hash() && e.rank < o.rank
}

type leaf struct {
	fence entry // the least that belongs here; unused in the first leaf
	// first and last are the high halves of the hashes at either end, when the
	// leaf last changed.
	first, last uint32
	entries     []entry
}

const leafBytes = int64(unsafe.Sizeof(leaf{}) + leafEntries*unsafe.Sizeof(entry{}))

func newLeaf() leaf { return leaf{entries: make([]entry, 0, leafEntries)} }

func (l *leaf) set(entries []entry) {
	if l.entries = entries; len(entries) > 0 {
		l.first, l.last = entries[0].high, entries[len(entries)-1].high
	}
}

// seek returns where e is, or would be put. Hashes are spread evenly, so a guess
// is within a cache line or two, where bisecting would touch five.
func (l *leaf) seek(e entry) int {
	n, i := len(l.entries), 0
	if e.high > l.first {
		i = int(min(uint64(e.high-l.first)*uint64(n)/(uint64(l.last-l.first)+1), uint64(n)))
	}
	for i > 0 && !l.entries[i-1].less(e) {
		i--
	}
	for i < n && l.entries[i].less(e) {
		i++
	}
	return i
}

func newIndex(m *memory) *index {
	m.index.Add(leafBytes)
	return &index{leaves: []leaf{newLeaf()}, memory: m}
}

// release ends the index's use. It may be called again.
func (x *index) release() {
	x.memory.index.Add(-leafBytes * int64(len(x.leaves)))
	x.leaves = nil
}

// seek returns where e is, or would be put.
func (x *index) seek(e entry) (leafAt, i int) {
	for beyond := len(x.leaves); leafAt+1 < beyond; {
		if middle := (leafAt + beyond) / 2; e.less(x.leaves[middle].fence) {
			beyond = middle
		} else {
			leafAt = middle
		}
	}
	return leafAt, x.leaves[leafAt].seek(e)
}

func (x *index) insert(e entry) {
	at, i := x.seek(e)
	if l := &x.leaves[at]; len(l.entries) == leafEntries {
		const kept = leafEntries / 2
		right := newLeaf()
		right.fence = l.entries[kept]
		right.set(append(right.entries, l.entries[kept:]...))
		l.set(l.entries[:kept])
		x.leaves = slices.Insert(x.leaves, at+1, right)
		x.memory.index.Add(leafBytes)
		if i > kept {
			at, i = at+1, i-kept
		}
	}
	x.leaves[at].set(slices.Insert(x.leaves[at].entries, i, e))
}

func (x *index) has(e entry) bool {
	at, i := x.seek(e)
	return i < len(x.leaves[at].entries) && x.leaves[at].entries[i] == e
}

func (x *index) remove(e entry) {
	at, i := x.seek(e)
	l := &x.leaves[at]
	if i == len(l.entries) || l.entries[i] != e {
		return
	}
	l.set(slices.Delete(l.entries, i, i+1))
	if !x.join(at) {
		x.join(at - 1)
	}
}

// join merges a leaf with the next if the two are sparse.
func (x *index) join(at int) bool {
	if at < 0 || at+1 >= len(x.leaves) {
		return false
	}
	left, right := x.leaves[at].entries, x.leaves[at+1].entries
	if len(left)+len(right) > leafEntries*3/4 && len(left) > 0 && len(right) > 0 {
		return false
	}
	x.leaves[at].set(append(left, right...))
	x.leaves = slices.Delete(x.leaves, at+1, at+2)
	x.memory.index.Add(-leafBytes)
	return true
}

// within yields the entries of a range in order. The index must not change meanwhile.
func (x *index) within(r lh.Range) iter.Seq[entry] {
	return func(yield func(entry) bool) {
		for at, i := x.seek(entryOf(r.First, 0)); at < len(x.leaves); at, i = at+1, 0 {
			for _, e := range x.leaves[at].entries[i:] {
				if e.hash() > r.Last || !yield(e) {
					return
				}
			}
		}
	}
}

// count returns the number of entries in a range.
func (x *index) count(r lh.Range) int64 {
	from, i := x.seek(entryOf(r.First, 0))
	to, j := x.seek(entryOf(r.Last, slot.EndRank))
	n := int64(j - i)
	for _, l := range x.leaves[from:to] {
		n += int64(len(l.entries))
	}
	return n
}
