package wire

import (
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
)

// Ping asks for a sign of life.
type Ping struct{ None }

// Relay carries a call between two nodes that cannot reach each other, by way
// of a third. Its reply is that of the call.
type Relay struct {
	From, To grid.NodeID
	Inner    Kind
	Rev      grid.Revision // of From's map
	Body     []byte
}

func (m *Relay) Code(c *codec.Coder) {
	codec.Int(c, &m.From)
	codec.Int(c, &m.To)
	codec.Int(c, &m.Inner)
	codec.Int(c, &m.Rev)
	codec.Bytes(c, &m.Body)
	c.Require(m.Inner != KindRelay)
}

// FetchMap asks for the grid.Update after a revision.
type FetchMap struct{ Since grid.Revision }

func (m *FetchMap) Code(c *codec.Coder) { codec.Int(c, &m.Since) }

// Push brings a newer map, and is answered once the receiver has it.
type Push struct{ grid.Update }

// Report asks a node for its Usage.
type Report struct{ None }

// Usage is what one node holds.
type Usage struct {
	// Records and UserBytes count the data buckets that the node serves, and
	// StoredBytes all of its copies, of which ParityBytes is a part.
	Records, UserBytes, StoredBytes, ParityBytes int64
	// Buckets counts those data buckets that are full, and Largest is the user
	// bytes of the largest.
	Buckets int
	Largest int64
	// Placements are those of the striped values in the data buckets, and SegmentBytes
	// is the size of the segments that the node keeps. Neither is in the sums above.
	Placements   []Placement
	SegmentBytes int64
	// Busy is set while a bucket has a split or an epoch to ask for, or records to clear away.
	Busy bool
	// Filling is set while a copy is being filled, and Leads on the coordinator's leader.
	Filling, Leads bool
	// Mute is set on a node that must not vote. With too few others, no map can say so.
	Mute bool
	// Stuck is set while writes wait for room on the disk, which no map may be able to say.
	Stuck bool
	// MemoryBytes is what the buckets take of the node's MemoryLimit. Add leaves
	// out these two, and Copies.
	MemoryBytes, MemoryLimit int64
	Copies                   []CopyUsage
}

// CopyUsage is what one of a node's copies holds.
type CopyUsage struct {
	Seat  grid.Seat
	Bytes int64
	// Waiting is set while the copy's filling waits for an absent node to return.
	Waiting bool
}

func (m *CopyUsage) Code(c *codec.Coder) {
	m.Seat.Code(c)
	codec.Int(c, &m.Bytes)
	codec.Flags(c, &m.Waiting)
}

func (m *Usage) Code(c *codec.Coder) {
	codec.Int(c, &m.Records)
	codec.Int(c, &m.UserBytes)
	codec.Int(c, &m.StoredBytes)
	codec.Int(c, &m.ParityBytes)
	codec.Int(c, &m.Buckets)
	codec.Int(c, &m.Largest)
	codec.Values(c, &m.Placements)
	codec.Int(c, &m.SegmentBytes)
	codec.Flags(c, &m.Busy, &m.Filling, &m.Leads, &m.Mute, &m.Stuck)
	codec.Int(c, &m.MemoryBytes)
	codec.Int(c, &m.MemoryLimit)
	codec.Values(c, &m.Copies)
}

// Add takes in another node's usage.
func (m *Usage) Add(o Usage) {
	m.Records, m.UserBytes = m.Records+o.Records, m.UserBytes+o.UserBytes
	m.StoredBytes, m.ParityBytes = m.StoredBytes+o.StoredBytes, m.ParityBytes+o.ParityBytes
	m.Buckets, m.Largest = m.Buckets+o.Buckets, max(m.Largest, o.Largest)
	m.Placements, m.SegmentBytes = append(m.Placements, o.Placements...), m.SegmentBytes+o.SegmentBytes
	m.Busy, m.Filling, m.Leads = m.Busy || o.Busy, m.Filling || o.Filling, m.Leads || o.Leads
}

// Raft carries one message among the coordinator's voters, with no reply.
type Raft struct {
	Era     grid.Era
	Message []byte
}

func (m *Raft) Code(c *codec.Coder) {
	codec.Int(c, &m.Era)
	codec.Bytes(c, &m.Message)
}

func (*Ping) Kind() Kind     { return KindPing }
func (*Relay) Kind() Kind    { return KindRelay }
func (*FetchMap) Kind() Kind { return KindFetchMap }
func (*Push) Kind() Kind     { return KindPush }
func (*Report) Kind() Kind   { return KindReport }
func (*Raft) Kind() Kind     { return KindRaft }
