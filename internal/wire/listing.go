package wire

import (
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// maxListed bounds the ranks in a Listing.
const maxListed = 256 << 10

// List asks a full member which ranks a column fills: those from one rank up to
// another or, with Lookup, those whose keys have one of some hashes.
type List struct {
	Address
	Column    grid.Position
	AsOf      slot.Stamp
	From, End slot.Rank
	// Known lets the answer leave out stamps up to it, which a returning node has.
	Known  slot.Stamp
	Lookup bool
	Hashes []lh.Hash
}

func (m *List) Code(c *codec.Coder) {
	m.Address.Code(c)
	m.Column.Code(c)
	codec.Int(c, &m.AsOf)
	m.From.Code(c)
	codec.Int(c, &m.End)
	codec.Int(c, &m.Known)
	codec.Flags(c, &m.Lookup)
	codec.List(c, &m.Hashes, codec.Fixed)
}

func (*List) Kind() Kind { return KindList }

// Listing answers a List.
type Listing struct {
	// Ranks are sorted. A stamp that is left out is zero, and Digest, which covers
	// all true stamps, tells whether the asker's own are the same.
	Ranks  []slot.Stamped
	Digest uint64
	// Next is the first rank that the listing does not cover.
	Next slot.Rank
	// HighWater, after a lookup, gives for each class an index from which all
	// ranks are empty.
	HighWater []int
}

// run is consecutive ranks of one stamp, after a gap.
type run struct {
	gap, length slot.Rank
	stamp       slot.Stamp
}

func (r *run) Code(c *codec.Coder) {
	codec.Int(c, &r.gap)
	codec.Int(c, &r.length)
	codec.Int(c, &r.stamp)
}

func (m *Listing) Code(c *codec.Coder) {
	var runs []run
	if !c.Reading() {
		runs = runsOf(m.Ranks)
	}
	if codec.Values(c, &runs); c.Reading() {
		c.Require(m.expand(runs))
	}
	codec.Fixed(c, &m.Digest)
	codec.Int(c, &m.Next)
	codec.List(c, &m.HighWater, codec.Int)
	c.Require(m.Next <= slot.EndRank && len(m.HighWater) <= slot.Classes)
}

func runsOf(ranks []slot.Stamped) (runs []run) {
	next := slot.Rank(0)
	for _, s := range ranks {
		if last := len(runs) - 1; last >= 0 && s.Rank == next && s.Stamp == runs[last].stamp {
			runs[last].length++
		} else {
			runs = append(runs, run{gap: s.Rank - next, length: 1, stamp: s.Stamp})
		}
		next = s.Rank + 1
	}
	return runs
}

func (m *Listing) expand(runs []run) bool {
	m.Ranks = nil
	next := uint64(0)
	for _, r := range runs {
		first := next + uint64(r.gap)
		if next = first + uint64(r.length); next > uint64(slot.EndRank) || len(m.Ranks)+int(r.length) > maxListed {
			return false
		}
		for rank := first; rank < next; rank++ {
			m.Ranks = append(m.Ranks, slot.Stamped{Rank: slot.Rank(rank), Stamp: r.stamp})
		}
	}
	return true
}
