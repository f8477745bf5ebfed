package store

import (
	"fmt"
	"slices"

	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// notables finds a data bucket's records that have traits, without reading the
// others, which may be on disk. It is a function of the cells.
type notables struct {
	// hidden and striped are sorted by hash.
	hidden, striped *index
	// expiring has the users' records that expire, and intents the intents, by time.
	expiring, intents *index
	placements        map[string]*wire.Placement
}

func newNotables(m *memory) notables {
	return notables{newIndex(m), newIndex(m), newIndex(m), newIndex(m), map[string]*wire.Placement{}}
}

func (n *notables) release() {
	for _, x := range []*index{n.hidden, n.striped, n.expiring, n.intents} {
		x.release()
	}
	clear(n.placements)
}

// timeShift moves a time to the top of a hash, which is what an index seeks by.
const timeShift = 16

func timeKey(t slot.Time) lh.Hash { return lh.Hash(t) << timeShift }

// note takes in a record that has come, or is going.
func (n *notables) note(e Entry, come bool) {
	edit, traits := (*index).remove, e.Record.Traits()
	if come {
		edit = (*index).insert
	}
	switch {
	case traits.Form.Hidden():
		edit(n.hidden, entryOf(e.Mark.Hash, e.Rank))
	case traits.Form == slot.Striped:
		edit(n.striped, entryOf(e.Mark.Hash, e.Rank))
		n.place(e.Record, come)
	}
	switch {
	case traits.Form == slot.Pending:
		edit(n.intents, entryOf(timeKey(traits.Expires), e.Rank))
	case traits.Expires != slot.Never:
		edit(n.expiring, entryOf(timeKey(traits.Expires), e.Rank))
	}
}

func (n *notables) place(r slot.Record, come bool) {
	m, err := slot.ManifestOf(r.Value())
	if err != nil {
		return // whoever reads the record will find it damaged
	}
	nodes := slices.Sorted(slices.Values(m.Nodes()))
	name := fmt.Sprint(m.Needed, nodes)
	p := n.placements[name]
	if p == nil {
		p = &wire.Placement{Needed: m.Needed, Nodes: nodes}
		n.placements[name] = p
	}
	if come {
		p.Values, p.Bytes = p.Values+1, p.Bytes+m.Size
	} else if p.Values, p.Bytes = p.Values-1, p.Bytes-m.Size; p.Values <= 0 {
		delete(n.placements, name)
	}
}

// CountVisible returns the number of users' records in a range, and whether any in
// the bucket have expired, which it counts too.
func (b *Bucket) CountVisible(r lh.Range, now slot.Time) (count int64, expired bool, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.err != nil {
		return 0, false, b.err
	}
	n := &b.records.notables
	return b.columns[0].index.count(r) - n.hidden.count(r), n.expiring.count(lh.Range{Last: timeKey(now)}) > 0, nil
}

// Expired visits the users' records whose time is up, oldest first, until visit has
// had enough. It returns when the first of the others expires, which may be Never.
func (b *Bucket) Expired(now slot.Time, visit func(Entry) (enough bool)) (next slot.Time, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.due(b.records.expiring, now, visit)
}

// LapsedIntents is Expired for intents.
func (b *Bucket) LapsedIntents(now slot.Time, visit func(Entry) (enough bool)) (next slot.Time, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.due(b.records.intents, now, visit)
}

func (b *Bucket) due(x *index, now slot.Time, visit func(Entry) bool) (slot.Time, error) {
	if b.err != nil {
		return slot.Never, b.err
	}
	enough := false
	for next := range x.within(lh.Everything()) {
		if expires := slot.Time(next.hash() >> timeShift); enough || expires > now {
			return expires, nil
		}
		e, err := b.entry(next.rank)
		if err != nil {
			return slot.Never, err
		}
		enough = e.Record != nil && visit(e)
	}
	return slot.Never, nil
}

// WalkStriped is Walk for the striped records alone.
func (b *Bucket) WalkStriped(r lh.Range, visit func(Entry) (enough bool)) (lh.Hash, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.walk(b.records.striped, r, visit)
}

// Placements tells where the segments of the bucket's striped values are.
func (b *Bucket) Placements() []wire.Placement {
	b.mu.Lock()
	defer b.mu.Unlock()
	var all []wire.Placement
	for _, p := range b.records.placements {
		all = append(all, *p)
	}
	return all
}
