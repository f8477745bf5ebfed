package change

import (
	"cmp"
	"slices"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// Number counts the writes of one incarnation of a node.
type Number uint64

// RequestID names a write, however often it is sent.
type RequestID struct {
	Node        grid.NodeID
	Incarnation grid.Incarnation
	Number      Number
	// Floor is a number below which the node awaits no answer any more.
	Floor Number
}

// Code implements codec.Value.
func (id *RequestID) Code(c *codec.Coder) {
	codec.Int(c, &id.Node)
	if id.Node != 0 {
		codec.Int(c, &id.Incarnation)
		codec.Int(c, &id.Number)
		codec.Int(c, &id.Floor)
	}
}

// Result is how a write ended.
type Result uint8

// The results.
const (
	Done Result = iota
	NotFound
	ConditionFailed
	NotNumber // the value is no whole number
	Overflow  // the sum would not fit
	NotWhole  // the value is, or would be, too large for the holder to edit
	Lapsed    // the upload's intent is no longer open
)

// Outcome is what a write's caller is told.
type Outcome struct {
	Result  Result
	Version slot.Version
	// Number is the sum after an addition, and the length after an appending.
	Number int64
}

// Code implements codec.Value.
func (o *Outcome) Code(c *codec.Coder) {
	codec.Int(c, &o.Result)
	o.Version.Code(c)
	codec.Signed(c, &o.Number)
	c.Require(o.Result <= Lapsed)
}

// Verdict tells what a Table knows of a request.
type Verdict uint8

// The verdicts.
const (
	Fresh     Verdict = iota // never seen: apply it
	Repeated                 // seen: repeat its outcome
	Abandoned                // its sender has moved on: it must not apply
)

// Table remembers a column's recent requests, so that neither a retry nor a
// delayed original applies twice. For each node it keeps the floor and the
// outcomes above it, so its size follows the writes in flight. But for Shed it is a
// function of the column's log, and every witness of the column has it.
type Table struct {
	senders []sender // sorted by node
}

type sender struct {
	node        grid.NodeID
	incarnation grid.Incarnation
	floor       Number
	outcomes    []numbered // sorted
}

type numbered struct {
	number  Number
	outcome Outcome
}

func (t *Table) find(node grid.NodeID) (int, bool) {
	return slices.BinarySearchFunc(t.senders, node, func(s sender, n grid.NodeID) int { return cmp.Compare(s.node, n) })
}

func (s *sender) find(n Number) (int, bool) {
	if last := len(s.outcomes) - 1; last < 0 || s.outcomes[last].number < n {
		return last + 1, false
	}
	return slices.BinarySearchFunc(s.outcomes, n, func(o numbered, n Number) int { return cmp.Compare(o.number, n) })
}

// Check looks a request up.
func (t *Table) Check(id RequestID) (Verdict, Outcome) {
	i, ok := t.find(id.Node)
	if !ok || id.Incarnation > t.senders[i].incarnation {
		return Fresh, Outcome{}
	}
	s := &t.senders[i]
	if id.Incarnation < s.incarnation || id.Number < s.floor {
		return Abandoned, Outcome{}
	}
	if j, ok := s.find(id.Number); ok {
		return Repeated, s.outcomes[j].outcome
	}
	return Fresh, Outcome{}
}

// Note takes in what a change says about requests.
func (t *Table) Note(ch *Change) error {
	if id := ch.Request; id.Node != 0 {
		if s := t.advance(id.Node, id.Incarnation, id.Floor); s != nil {
			s.add(numbered{id.Number, ch.Outcome})
		}
	}
	if len(ch.Inherits) == 0 {
		return nil
	}
	var parent Table
	if err := codec.Decode(ch.Inherits, &parent); err != nil {
		return err
	}
	for _, from := range parent.senders {
		if s := t.advance(from.node, from.incarnation, from.floor); s != nil {
			for _, o := range from.outcomes {
				s.add(o)
			}
		}
	}
	return nil
}

// advance raises a node's floor. It returns nil for an outdated incarnation.
func (t *Table) advance(node grid.NodeID, incarnation grid.Incarnation, floor Number) *sender {
	i, ok := t.find(node)
	if !ok {
		t.senders = slices.Insert(t.senders, i, sender{node: node, incarnation: incarnation})
	}
	s := &t.senders[i]
	switch {
	case incarnation < s.incarnation:
		return nil
	case incarnation > s.incarnation:
		*s = sender{node: node, incarnation: incarnation, floor: floor}
	case floor > s.floor:
		j, _ := s.find(floor)
		s.floor, s.outcomes = floor, slices.Delete(s.outcomes, 0, j)
	}
	return s
}

func (s *sender) add(o numbered) {
	if j, ok := s.find(o.number); !ok && o.number >= s.floor {
		s.outcomes = slices.Insert(s.outcomes, j, o)
	}
}

// Shed forgets the outcomes of the nodes that are gone, as no later request of theirs
// will raise their floors. The floors rise above those outcomes instead, so a delayed
// twin is Abandoned. Nobody is left to tell that from Repeated, so each witness may
// shed in its own time.
func (t *Table) Shed(gone func(grid.NodeID) bool) {
	for i := range t.senders {
		if s := &t.senders[i]; len(s.outcomes) > 0 && gone(s.node) {
			s.floor, s.outcomes = s.outcomes[len(s.outcomes)-1].number+1, nil
		}
	}
}

// Clone returns a table that shares nothing with t.
func (t *Table) Clone() Table {
	senders := slices.Clone(t.senders)
	for i := range senders {
		senders[i].outcomes = slices.Clone(senders[i].outcomes)
	}
	return Table{senders: senders}
}

// Code implements codec.Value.
func (t *Table) Code(c *codec.Coder) {
	codec.List(c, &t.senders, func(c *codec.Coder, s *sender) {
		codec.Int(c, &s.node)
		codec.Int(c, &s.incarnation)
		codec.Int(c, &s.floor)
		codec.List(c, &s.outcomes, func(c *codec.Coder, o *numbered) {
			codec.Int(c, &o.number)
			o.outcome.Code(c)
		})
	})
}

// Tail is the end of a column's log: the request table as of Applied, and the
// batches that a member has not yet forgotten, up to and beyond Applied.
type Tail struct {
	Applied slot.Stamp
	Table   Table
	Batches []Batch
}

// Code implements codec.Value.
func (t *Tail) Code(c *codec.Coder) {
	codec.Int(c, &t.Applied)
	t.Table.Code(c)
	codec.Values(c, &t.Batches)
}
