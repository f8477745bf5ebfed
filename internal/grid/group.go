package grid

import (
	"fmt"
	"slices"

	"github.com/lhgrid/lhgrid/internal/lh"
)

// GroupID numbers the groups. Group g has data buckets g*m to g*m+m-1.
type GroupID uint32

// Epoch numbers the line-ups of one group, from one.
type Epoch uint32

// MaxEpoch is the last epoch that a stamp has room for.
const MaxEpoch Epoch = 1<<28 - 1

// Position is a place in a group: a column, or one of the parities.
type Position uint8

// ParityPosition returns the position of a group's i-th parity bucket.
func ParityPosition(i int) Position { return Position(MaxGroupSize + i) }

// IsParity reports whether p is a parity bucket's position and not a column.
func (p Position) IsParity() bool { return p >= MaxGroupSize }

// ParityIndex undoes ParityPosition.
func (p Position) ParityIndex() int { return int(p) - MaxGroupSize }

// Logs reports whether a bucket at p logs the changes of a column.
func (p Position) Logs(column Position) bool { return p == column || p.IsParity() }

// Seat names a data or parity bucket, wherever it is held.
type Seat struct {
	Group    GroupID
	Position Position
}

func (s Seat) String() string {
	if s.Position.IsParity() {
		return fmt.Sprintf("parity %d of group %d", s.Position.ParityIndex(), s.Group)
	}
	return fmt.Sprintf("column %d of group %d", s.Position, s.Group)
}

// Copy is a node's copy of the bucket at one position of a group.
type Copy struct {
	Position Position
	Node     NodeID
}

// Member is a copy that takes part in a group's epoch.
type Member struct {
	Copy
	// Incarnation is the run of the node that the epoch was opened with. A later
	// run has lost what it kept in memory, and waits for a new epoch.
	Incarnation Incarnation
	// Since is the first epoch of the member's unbroken run of logging.
	Since Epoch
	// Full is set once the copy has every rank. Until then it is filling.
	Full bool
	// Lost is set when the copy turned out to be missing or damaged.
	Lost bool
}

// Group is up to m data buckets and their parity buckets.
type Group struct {
	ID      GroupID
	Rev     Revision // of its last change
	Columns int
	// Parity is the group's own k, which follows the file's.
	Parity int
	// GivenUp is set when an operator has given up the members that an unavailable
	// group lacks. In a Salvaging epoch, its lost columns then fill with whatever
	// can be decoded.
	GivenUp, Salvaging bool
	// Epoch is the last epoch opened, and Attempt the last one begun. While they
	// differ, members may be sealed.
	Epoch   Epoch
	Attempt Epoch
	// Members are sorted by position. The first at a position holds it, and a
	// second is filling to succeed it.
	Members []Member
	// Former are the copies of absent nodes. They are kept until their position
	// is full again, and make their node's return cheap.
	Former []Copy
}

// Holder returns the node that holds a position, or zero.
func (g *Group) Holder(p Position) NodeID {
	for i := range g.Members {
		if g.Members[i].Position == p {
			return g.Members[i].Node
		}
	}
	return 0
}

// Member finds the member that is a given copy.
func (g *Group) Member(c Copy) (Member, bool) {
	for _, member := range g.Members {
		if member.Copy == c {
			return member, true
		}
	}
	return Member{}, false
}

// Includes reports whether a node has a member in the group.
func (g *Group) Includes(id NodeID) bool {
	return slices.ContainsFunc(g.Members, func(m Member) bool { return m.Node == id })
}

// Witnesses returns the members that log a column, its holder first.
func (g *Group) Witnesses(column Position) []Member {
	var witnesses []Member
	for _, member := range g.Members {
		if member.Position.Logs(column) {
			witnesses = append(witnesses, member)
		}
	}
	return witnesses
}

// Spare returns how many more full positions the members have than columns.
// Below zero, the group cannot be decoded from them.
func Spare(members []Member, columns int) int { return len(fullCopies(members)) - columns }

// fullCopies returns one full copy for each position that has any.
func fullCopies(members []Member) []Copy {
	var copies []Copy
	for _, m := range members {
		if m.Full && !slices.ContainsFunc(copies, func(c Copy) bool { return c.Position == m.Position }) {
			copies = append(copies, m.Copy)
		}
	}
	return copies
}

// Tolerance returns how many of the members' nodes may be lost, in the worst
// case, with the group still decodable. It is -1 if it is not decodable now.
func Tolerance(members []Member, columns int) int {
	copies := fullCopies(members)
	byNode := map[NodeID]int{}
	for _, c := range copies {
		byNode[c.Node]++
	}
	var counts []int
	for _, n := range byNode {
		counts = append(counts, n)
	}
	slices.Sort(counts)
	lost := 0
	for spare := len(copies) - columns; spare >= 0 && lost < len(counts); lost++ {
		spare -= counts[len(counts)-1-lost]
	}
	return lost - 1
}

// Present returns a group's members whose nodes are up, and have their copies.
func (m *Map) Present(g *Group) []Member {
	return slices.DeleteFunc(slices.Clone(g.Members), func(member Member) bool { return member.Lost || !m.IsUp(member.Node) })
}

// Available reports whether enough of a group is up to decode all of it. Only
// such a group takes writes.
func (m *Map) Available(g *Group) bool { return !g.Salvaging && Spare(m.Present(g), g.Columns) >= 0 }

// Tolerance returns the tolerance of the worst group.
func (m *Map) Tolerance() int {
	worst := MaxParity
	for _, g := range m.Groups {
		if g.Salvaging {
			return -1
		}
		if g.Columns > 0 {
			worst = min(worst, Tolerance(m.Present(g), g.Columns))
		}
	}
	return worst
}

// FullWitnesses returns the nodes that have no room for more records of a bucket.
func (m *Map) FullWitnesses(b lh.BucketID) (full []NodeID) {
	for _, member := range m.GroupOf(b).Witnesses(m.SeatOf(b).Position) {
		if m.Node(member.Node).Full {
			full = append(full, member.Node)
		}
	}
	return full
}
