package store

import (
	"iter"
	"slices"
	"sort"
	"unsafe"

	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// leafEntries makes a leaf fill one of the allocator's size classes.
const leafEntries = 127

// index finds a column's ranks by key hash. It is sorted, so it also serves
// scans and splits, which work on ranges of hashes. It is a list of pointer-free
// leaves, which grows with no pause and costs about 18 bytes a record.
type index struct {
	fences []entry // fences[i] is the least entry that belongs in leaves[i+1]
	leaves []*leaf
	memory *memory
}

type entry struct {
	hash lh.Hash
	rank slot.Rank
}

func (e entry) less(o entry) bool { return e.hash < o.hash || e.hash == o.hash && e.rank < o.rank }

type leaf struct {
	hashes [leafEntries]lh.Hash
	ranks  [leafEntries]slot.Rank
	n      int32
}

const leafBytes = int64(unsafe.Sizeof(leaf{}) + unsafe.Sizeof(entry{}) + unsafe.Sizeof(&leaf{}))

func (l *leaf) at(i int) entry { return entry{l.hashes[i], l.ranks[i]} }

// move copies n entries from src at j to l at i.
func (l *leaf) move(i int, src *leaf, j, n int) {
	copy(l.hashes[i:], src.hashes[j:j+n])
	copy(l.ranks[i:], src.ranks[j:j+n])
}

func newIndex(m *memory) *index {
	m.index.Add(leafBytes)
	return &index{leaves: []*leaf{{}}, memory: m}
}

func (x *index) release() { x.memory.index.Add(-leafBytes * int64(len(x.leaves))) }

// seek returns where e is, or would be put.
func (x *index) seek(e entry) (leafAt, i int) {
	leafAt = sort.Search(len(x.fences), func(i int) bool { return e.less(x.fences[i]) })
	l := x.leaves[leafAt]
	return leafAt, sort.Search(int(l.n), func(i int) bool { return !l.at(i).less(e) })
}

func (x *index) insert(e entry) {
	at, i := x.seek(e)
	l := x.leaves[at]
	if l.n == leafEntries {
		const kept = leafEntries / 2
		right := &leaf{n: leafEntries - kept}
		right.move(0, l, kept, int(right.n))
		l.n = kept
		x.leaves, x.fences = slices.Insert(x.leaves, at+1, right), slices.Insert(x.fences, at, right.at(0))
		x.memory.index.Add(leafBytes)
		if i > kept {
			l, i = right, i-kept
		}
	}
	l.move(i+1, l, i, int(l.n)-i)
	l.hashes[i], l.ranks[i] = e.hash, e.rank
	l.n++
}

func (x *index) remove(e entry) {
	at, i := x.seek(e)
	l := x.leaves[at]
	if i == int(l.n) || l.at(i) != e {
		return
	}
	l.n--
	l.move(i, l, i+1, int(l.n)-i)
	if !x.join(at) {
		x.join(at - 1)
	}
}

// join merges a leaf with the next if the two are sparse.
func (x *index) join(at int) bool {
	if at < 0 || at+1 >= len(x.leaves) {
		return false
	}
	l, right := x.leaves[at], x.leaves[at+1]
	if l.n+right.n > leafEntries*3/4 && l.n > 0 && right.n > 0 {
		return false
	}
	l.move(int(l.n), right, 0, int(right.n))
	l.n += right.n
	x.leaves, x.fences = slices.Delete(x.leaves, at+1, at+2), slices.Delete(x.fences, at, at+1)
	x.memory.index.Add(-leafBytes)
	return true
}

// within yields the entries of a range in order. The index must not change meanwhile.
func (x *index) within(r lh.Range) iter.Seq[entry] {
	return func(yield func(entry) bool) {
		for at, i := x.seek(entry{hash: r.First}); at < len(x.leaves); at, i = at+1, 0 {
			for l := x.leaves[at]; i < int(l.n); i++ {
				if e := l.at(i); e.hash > r.Last || !yield(e) {
					return
				}
			}
		}
	}
}

// count returns the number of entries in a range.
func (x *index) count(r lh.Range) int64 {
	from, i := x.seek(entry{hash: r.First})
	to, j := x.seek(entry{hash: r.Last, rank: slot.EndRank})
	n := int64(j - i)
	for _, l := range x.leaves[from:to] {
		n += int64(l.n)
	}
	return n
}
