package store_test

import (
	"crypto/subtle"
	"maps"
	"slices"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/erasure"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/store"
)

const groupSize = 2

// column is what a data bucket should hold after the change stamped head.
type column struct {
	head    slot.Stamp
	entries map[string]store.Entry
}

// model is what a group should hold. Its maps are replaced and never changed, so
// a copy of it is a point in time.
type model [groupSize]column

// hashOf is coarse, so that many keys share a hash.
func hashOf(key string) lh.Hash { return lh.Seed(0).Of([]byte(key)) >> 56 << 56 }

func (m model) point() slot.Vector {
	point := make(slot.Vector, groupSize)
	for id, c := range m {
		point[id] = c.head
	}
	return point
}

// stamps returns the ranks that a column fills, in order.
func (c column) stamps() (list []slot.Stamped) {
	for _, e := range c.entries {
		list = append(list, slot.Stamped{Rank: e.Rank, Stamp: e.Mark.Stamp})
	}
	slices.SortFunc(list, func(a, b slot.Stamped) int { return int(a.Rank) - int(b.Rank) })
	return list
}

// cells encodes the cells of a position from scratch.
func (m model) cells(p grid.Position, ranks []slot.Rank) []byte {
	layout := layoutOf(p)
	data := make([]byte, layout.Total(ranks))
	cells := layout.Split(data, ranks)
	for id := range grid.Position(groupSize) {
		for e := range maps.Values(m[id].entries) {
			if i, ok := slices.BinarySearch(ranks, e.Rank); ok && p.Logs(id) {
				layout.SetMark(cells[i], id, e.Mark)
				erasure.Add(layout.Slot(cells[i]), erasure.Coefficient(p, id), e.Record)
			}
		}
	}
	return data
}

func layoutOf(p grid.Position) slot.Layout { return slot.Layout{Position: p, GroupSize: groupSize} }

// deltas returns the steps from one entry of a key to another. Either may be zero.
func deltas(old, now store.Entry) []change.Delta {
	if old.Record != nil && now.Record != nil && old.Rank != now.Rank {
		return append(deltas(old, store.Entry{}), deltas(store.Entry{}, now)...)
	}
	if old.Record == nil && now.Record == nil {
		return nil
	}
	xor := make([]byte, max(len(old.Record), len(now.Record)))
	copy(xor, old.Record)
	subtle.XORBytes(xor, xor, now.Record)
	return []change.Delta{{
		Rank: max(old.Rank, now.Rank), Replaces: old.Mark.Stamp, Clears: now.Record == nil,
		Hash: old.Mark.Hash ^ now.Mark.Hash, Bytes: xor,
	}}
}
