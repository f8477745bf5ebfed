package wire

import (
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// Transfer names a split, from a parent to its child, or a merge, the other way.
type Transfer struct {
	Operation grid.Revision
	From, To  lh.BucketID
}

func (m *Transfer) Code(c *codec.Coder) {
	codec.Int(c, &m.Operation)
	codec.Int(c, &m.From)
	codec.Int(c, &m.To)
	c.Require(m.From != m.To)
}

// TransferOf returns the split or merge that a map has under way.
func TransferOf(m *grid.Map) Transfer {
	child := m.File.Next()
	if m.Phase == grid.Announcing || m.Phase == grid.Merging || m.Phase == grid.Widening {
		child = m.File.Last()
	}
	switch {
	case m.Phase == grid.Steady:
		return Transfer{}
	case m.Phase >= grid.Merging:
		return Transfer{Operation: m.Operation, From: child, To: child.Parent()}
	}
	return Transfer{Operation: m.Operation, From: child.Parent(), To: child}
}

// IsMerge reports whether the child is the giver.
func (m Transfer) IsMerge() bool { return m.From > m.To }

// Child returns the bucket that is made or removed.
func (m Transfer) Child() lh.BucketID { return max(m.From, m.To) }

// Moving returns the hashes that change hands.
func (m Transfer) Moving() lh.Range { return m.Child().Range(m.Child().BirthLevel()) }

// Give asks the giver's holder to carry a Transfer out, up to its commit point.
// It is answered with Progress, and asked again until that says done.
type Give struct{ Transfer }

// Progress tells whether long work has ended.
type Progress struct{ Done bool }

func (m *Progress) Code(c *codec.Coder) { codec.Flags(c, &m.Done) }

// Adopt carries records from the giver to the taker, and is answered once they
// are on disk there. The first of an attempt empties the moving range.
type Adopt struct {
	Transfer
	Attempt slot.Stamp
	First   bool
	Records [][]byte // each a slot.Record
	Deleted [][]byte // keys

	// The last one also brings these.
	Last   bool
	Table  []byte // an encoded change.Table
	Pupils []grid.NodeID
}

func (m *Adopt) Code(c *codec.Coder) {
	m.Transfer.Code(c)
	codec.Int(c, &m.Attempt)
	codec.Flags(c, &m.First, &m.Last)
	codec.List(c, &m.Records, codec.Bytes)
	codec.List(c, &m.Deleted, codec.Bytes)
	codec.Bytes(c, &m.Table)
	codec.List(c, &m.Pupils, codec.Int)
	c.Require(len(m.Pupils) <= slot.MaxPupils)
}

// Finish asks for a bucket's last step in a merge that its child has committed:
// the parent lowers its level, and later the child zeroes its column.
type Finish struct {
	Transfer
	Bucket lh.BucketID
}

func (m *Finish) Code(c *codec.Coder) {
	m.Transfer.Code(c)
	codec.Int(c, &m.Bucket)
}

// Announce asks a bucket's holder to push the file state to its group's parity
// holders and to its pupils.
type Announce struct{ Bucket lh.BucketID }

func (m *Announce) Code(c *codec.Coder) { codec.Int(c, &m.Bucket) }

func (*Give) Kind() Kind     { return KindGive }
func (*Adopt) Kind() Kind    { return KindAdopt }
func (*Finish) Kind() Kind   { return KindFinish }
func (*Announce) Kind() Kind { return KindAnnounce }
