package wire

import (
	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// Address names a copy on the callee, and the epoch that a call belongs to.
type Address struct {
	Seat  grid.Seat
	Epoch grid.Epoch
}

func (m *Address) Code(c *codec.Coder) {
	m.Seat.Code(c)
	codec.Int(c, &m.Epoch)
}

// Append is one round from a column's holder to another witness. It is answered
// with Appended once the batch is logged. With an empty batch it only confirms
// the epoch, and writes nothing.
type Append struct {
	Address
	Column grid.Position
	// Committed is logged by every witness, and Stable is on all their disks.
	Committed, Stable slot.Stamp
	// Sync asks for the disk even where the grid syncs by interval.
	Sync  bool
	Batch change.Batch
}

func (m *Append) Code(c *codec.Coder) {
	m.Address.Code(c)
	m.Column.Code(c)
	codec.Int(c, &m.Committed)
	codec.Int(c, &m.Stable)
	codec.Flags(c, &m.Sync)
	m.Batch.Code(c)
}

// Appended tells how much of the column is on the witness's disk.
type Appended struct{ Durable slot.Stamp }

func (m *Appended) Code(c *codec.Coder) { codec.Int(c, &m.Durable) }

// Seal asks a member to refuse every epoch below this one. It is answered with
// Sealed once that promise is on disk.
type Seal struct{ Address }

// Sealed is a member's account of itself.
type Sealed struct {
	// Lost is set when the member's copy is missing or damaged.
	Lost        bool
	Full        bool
	Incarnation grid.Incarnation
	Heads       slot.Vector
}

func (m *Sealed) Code(c *codec.Coder) {
	codec.Flags(c, &m.Lost, &m.Full)
	codec.Int(c, &m.Incarnation)
	m.Heads.Code(c)
}

// Cut brings a member of the next epoch to the same log heads as all others. It
// is answered with Sealed once those are on disk.
type Cut struct {
	Address
	Heads slot.Vector
	// Donors names, by column, a sealed member that has that head.
	Donors []grid.Copy
	// Joins is set for a copy that was no member of the last epoch, and Empty
	// if its position has never held anything, so that it is born full.
	Joins, Empty bool
	// Salvages is set if the copy must keep what it has, even if it is damaged.
	Salvages bool
}

func (m *Cut) Code(c *codec.Coder) {
	m.Address.Code(c)
	m.Heads.Code(c)
	codec.Values(c, &m.Donors)
	codec.Flags(c, &m.Joins, &m.Empty, &m.Salvages)
	c.Require(len(m.Donors) == len(m.Heads))
}

// FetchTail asks a sealed member for a change.Tail with some of a column's
// batches after a stamp. After slot.Latest, it gets those not yet applied.
type FetchTail struct {
	Address
	Column grid.Position
	After  slot.Stamp
}

func (m *FetchTail) Code(c *codec.Coder) {
	m.Address.Code(c)
	m.Column.Code(c)
	codec.Int(c, &m.After)
}

// Read asks a full member for its cells at some ranks, as they were at a point
// in the logs.
type Read struct {
	Address
	AsOf  slot.Vector
	Ranks []slot.Rank
}

func (m *Read) Code(c *codec.Coder) {
	m.Address.Code(c)
	m.AsOf.Code(c)
	codec.Values(c, &m.Ranks)
}

// Cells answers a Read with the cells end to end. In AsOf, the member has
// replaced slot.Latest for the columns that it logs.
type Cells struct {
	AsOf  slot.Vector
	Bytes []byte
}

func (m *Cells) Code(c *codec.Coder) {
	m.AsOf.Code(c)
	codec.Bytes(c, &m.Bytes)
}

// Condemn tells a member that its copy does not match its group.
type Condemn struct{ Address }

// Dump asks for whatever cells a copy has from a rank on, in any state. It is
// answered with Dumped.
type Dump struct {
	Seat grid.Seat
	// Committed is for the copy to apply first, as far as it has logged it.
	Committed slot.Vector
	From      slot.Rank
}

func (m *Dump) Code(c *codec.Coder) {
	m.Seat.Code(c)
	m.Committed.Code(c)
	codec.Int(c, &m.From)
	c.Require(m.From <= slot.EndRank)
}

// Dumped holds the cells before Next, end to end, and the copy's standing.
type Dumped struct {
	Ranks   []slot.Rank
	Bytes   []byte
	Next    slot.Rank
	Applied slot.Vector
	Full    bool
}

func (m *Dumped) Code(c *codec.Coder) {
	codec.Values(c, &m.Ranks)
	codec.Bytes(c, &m.Bytes)
	codec.Int(c, &m.Next)
	m.Applied.Code(c)
	codec.Flags(c, &m.Full)
}

// Inventory asks a node for its Promises.
type Inventory struct{ None }

// Promises lists a node's copies, each with the epoch that it is promised to.
type Promises struct{ Copies []Address }

func (m *Promises) Code(c *codec.Coder) { codec.Values(c, &m.Copies) }

func (*Condemn) Kind() Kind   { return KindCondemn }
func (*Dump) Kind() Kind      { return KindDump }
func (*Inventory) Kind() Kind { return KindInventory }
func (*Append) Kind() Kind    { return KindAppend }
func (*Seal) Kind() Kind      { return KindSeal }
func (*Cut) Kind() Kind       { return KindCut }
func (*FetchTail) Kind() Kind { return KindFetchTail }
func (*Read) Kind() Kind      { return KindRead }
