// Package grid is the map of a grid: its nodes, its file state, and who holds
// each bucket. The coordinator owns the newest map, and every node keeps the
// newest one that it has heard of, which is its image.
package grid

import (
	"slices"

	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/platform"
)

// Revision numbers the maps that the coordinator has committed, from one.
type Revision uint64

// Era counts how often the coordinator was lost for good, and made anew. It is
// the top of a Revision, so no map of an earlier era can ever seem newer.
type Era uint32

const eraShift = 44

// Era returns the era that a revision belongs to.
func (r Revision) Era() Era { return Era(r >> eraShift) }

// First returns the era's first revision.
func (e Era) First() Revision { return Revision(e)<<eraShift + 1 }

// ID tells grids apart.
type ID uint64

// NodeID numbers the nodes in order of joining, from one. It is never reused.
type NodeID uint32

// Incarnation names one run of a node: the count of its starts, and then a random
// number, by which a run from a restored folder differs from the one it repeats.
type Incarnation uint64

// Starts returns the count of starts.
func (i Incarnation) Starts() uint32 { return uint32(i >> 32) }

// Next returns the incarnation that follows.
func (i Incarnation) Next(random uint32) Incarnation {
	return Incarnation(i.Starts()+1)<<32 | Incarnation(random)
}

// Undo returns an incarnation that is followed by the same count of starts as i has.
func (i Incarnation) Undo() Incarnation { return i - 1<<32 }

// Presence is what the coordinator knows of a node.
type Presence uint8

// The presences. Left and Evicted are final.
const (
	Up   Presence = iota
	Away          // stopped with notice
	Down          // found silent
	Left
	Evicted
)

// Node is a member of the grid, or a former one.
type Node struct {
	ID          NodeID
	Rev         Revision // of its last change
	Peer        platform.PeerID
	Name        string
	Addrs       []string
	Incarnation Incarnation
	Presence    Presence
	// Since is when the presence last changed or a shortage ended, in Unix seconds.
	// It only guides placement.
	Since int64
	// Disk, unless zero, is the most that the node wants to store, and Full is set
	// while it stores that much, or is Short: its disk has hardly any room left.
	Disk        int64
	Full, Short bool
	// Unsteady is set on a node that has lately been off for long, or Short.
	Unsteady bool
	// Mute is set on a node that has lost its Raft state, and so must not vote.
	Mute    bool
	NoStore bool
	Leaving bool
}

// Gone reports whether the node is out for good.
func (n *Node) Gone() bool { return n.Presence >= Left }

// Stores reports whether the node may be given buckets and votes, when it is up.
func (n *Node) Stores() bool { return !n.Gone() && !n.NoStore && !n.Leaving }

// Phase tells how far the one split or merge under way has come.
type Phase uint8

// The phases.
const (
	Steady Phase = iota

	Splitting  // File.Next() is being filled from its parent
	Announcing // File includes the new bucket, and the push is due

	Merging  // the last bucket is giving everything to its parent
	Widening // it has closed, and the parent is to lower its level
	Clearing // File excludes it, the push is due, and its column is being zeroed
)

// Invite is what the coordinator keeps of an invite.
type Invite struct {
	Digest  []byte // of the secret
	Expires int64  // Unix seconds
	Seconds int64  // that it was made to last
}

// Head is the part of a map that does not grow with the grid.
type Head struct {
	Rev      Revision
	Grid     ID
	Seed     lh.Seed
	Settings Settings
	File     lh.File
	Phase    Phase
	// Operation names the split or merge: the revision at which it began.
	Operation Revision
	// DataBytes is roughly what all data buckets store.
	DataBytes int64
	Leader    NodeID
	Voters    []NodeID
	Learners  []NodeID
	Invites   []Invite
}

// Map is one revision of the grid. It is immutable: see Draft.
type Map struct {
	Head
	Nodes  []*Node // by ID, from one
	Groups []*Group
}

// Node returns a node, or nil if this map does not know it.
func (m *Map) Node(id NodeID) *Node {
	if id == 0 || int(id) > len(m.Nodes) {
		return nil
	}
	return m.Nodes[id-1]
}

// NodeOf returns the node with a peer's identity, or nil.
func (m *Map) NodeOf(peer platform.PeerID) *Node {
	return m.findNode(func(n *Node) bool { return n.Peer == peer })
}

// NodeNamed returns the present member of that name, or nil.
func (m *Map) NodeNamed(name string) *Node {
	return m.findNode(func(n *Node) bool { return n.Name == name && !n.Gone() })
}

func (m *Map) findNode(match func(*Node) bool) *Node {
	if i := slices.IndexFunc(m.Nodes, match); i >= 0 {
		return m.Nodes[i]
	}
	return nil
}

// Name returns a node's name, for messages.
func (m *Map) Name(id NodeID) string {
	if n := m.Node(id); n != nil {
		return n.Name
	}
	return "an unknown node"
}

// IsUp reports whether the coordinator counts a node as running.
func (m *Map) IsUp(id NodeID) bool {
	n := m.Node(id)
	return n != nil && n.Presence == Up
}

// IsGone reports whether a node is known to be out for good.
func (m *Map) IsGone(id NodeID) bool {
	n := m.Node(id)
	return n != nil && n.Gone()
}

// Select returns the nodes that match, in order of ID.
func (m *Map) Select(match func(*Node) bool) []NodeID {
	var ids []NodeID
	for _, n := range m.Nodes {
		if match(n) {
			ids = append(ids, n.ID)
		}
	}
	return ids
}

// Hosts returns the nodes that can be given a bucket now.
func (m *Map) Hosts() []NodeID {
	return m.Select(func(n *Node) bool { return n.Presence == Up && n.Stores() })
}

// Group returns a group, or nil if this map does not know it.
func (m *Map) Group(id GroupID) *Group {
	if int(id) >= len(m.Groups) {
		return nil
	}
	return m.Groups[id]
}

// SeatOf returns a data bucket's place in its group.
func (m *Map) SeatOf(b lh.BucketID) Seat {
	size := lh.BucketID(m.Settings.GroupSize)
	return Seat{Group: GroupID(b / size), Position: Position(b % size)}
}

// BucketAt returns the data bucket in a seat.
func (m *Map) BucketAt(s Seat) lh.BucketID {
	return lh.BucketID(s.Group)*lh.BucketID(m.Settings.GroupSize) + lh.BucketID(s.Position)
}

// GroupOf returns a data bucket's group, or nil.
func (m *Map) GroupOf(b lh.BucketID) *Group { return m.Group(m.SeatOf(b).Group) }

// Holder returns the node that serves a data bucket, or zero.
func (m *Map) Holder(b lh.BucketID) NodeID {
	seat := m.SeatOf(b)
	if g := m.Group(seat.Group); g != nil {
		return g.Holder(seat.Position)
	}
	return 0
}

// Loads returns how many buckets each node holds or is filling, by node ID.
func (m *Map) Loads() []int {
	loads := make([]int, len(m.Nodes)+1)
	for _, g := range m.Groups {
		for _, member := range g.Members {
			loads[member.Node]++
		}
	}
	return loads
}

// IsServer reports whether a node holds or is filling any bucket.
func (m *Map) IsServer(id NodeID) bool {
	return slices.ContainsFunc(m.Groups, func(g *Group) bool { return g.Includes(id) })
}

// PupilHash returns the hash whose bucket tutors a node that holds none.
func (m *Map) PupilHash(id NodeID) lh.Hash { return m.Seed.Of([]byte(m.Node(id).Peer)) }
