package store

import (
	"math/bits"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// ranks knows which indexes of one size class a data bucket has in use. An index
// is reserved from its allocation until the change that fills it is applied.
type ranks struct {
	used, reserved []uint64 // bitmaps of equal length
	count          int      // of used
	firstFree      int      // no word before this one has a free index
}

func (r *ranks) reach(index int) {
	for len(r.used) <= index/64 {
		r.used, r.reserved = append(r.used, 0), append(r.reserved, 0)
	}
}

func (r *ranks) fill(index int) {
	r.reach(index)
	r.used[index/64] |= 1 << (index % 64)
	r.reserved[index/64] &^= 1 << (index % 64)
	r.count++
}

func (r *ranks) clear(index int) {
	r.used[index/64] &^= 1 << (index % 64)
	r.firstFree = min(r.firstFree, index/64)
	r.count--
}

// reserve takes the lowest free index from floor on, if that is below limit.
func (r *ranks) reserve(floor, limit int) (int, bool) {
	for word := max(r.firstFree, floor/64); word*64 < limit; word++ {
		r.reach(word * 64)
		taken := r.used[word] | r.reserved[word]
		if word == r.firstFree && taken == ^uint64(0) {
			r.firstFree++
		}
		if word == floor/64 {
			taken |= 1<<(floor%64) - 1
		}
		if bit := bits.TrailingZeros64(^taken); bit < 64 && word*64+bit < limit {
			r.reserved[word] |= 1 << bit
			return word*64 + bit, true
		}
	}
	return 0, false
}

// stragglers appends, highest first, up to limit of the ranks that would be free
// if the class were packed. A few holes are not worth moving records for.
func (r *ranks) stragglers(out []slot.Rank, c slot.Class, limit int) []slot.Rank {
	packed := r.count + r.count/64
	for word := len(r.used) - 1; word >= 0 && (word+1)*64 > packed; word-- {
		for set := r.used[word]; set != 0 && len(out) < limit; {
			bit := bits.Len64(set) - 1
			if set &^= 1 << bit; word*64+bit >= packed {
				out = append(out, c.Rank(word*64+bit))
			}
		}
	}
	return out
}

// Allocate reserves the lowest free rank of a class, below an index. A copy that
// is filling must have had SetHighWater in this epoch.
func (b *Bucket) Allocate(c slot.Class, below int) (slot.Rank, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	floor := 0
	if !b.full {
		if int(c) >= len(b.records.floors) {
			return 0, false
		}
		floor = b.records.floors[c]
	}
	index, ok := b.records.classes[c].reserve(floor, below)
	return c.Rank(index), ok
}

// SetHighWater tells a filling copy from which indexes on its column is empty.
// Only the first call of an epoch counts, as later ones include its own writes.
func (b *Bucket) SetHighWater(e grid.Epoch, marks []int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.opened == e && b.records.floors == nil {
		for c, mark := range marks {
			b.records.floors = append(b.records.floors, max(mark, b.slab.highWater(slot.Class(c))))
		}
	}
}

// Stragglers returns up to limit ranks whose records should move down. Holes cost
// parity, which is as long as the longest column.
func (b *Bucket) Stragglers(limit int) []slot.Rank {
	b.mu.Lock()
	defer b.mu.Unlock()
	var out []slot.Rank
	for c := range b.records.classes {
		out = b.records.classes[c].stragglers(out, slot.Class(c), limit)
	}
	return out
}
