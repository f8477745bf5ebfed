package wire

import (
	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// Op is what a Request asks of a bucket.
type Op uint8

// The operations.
const (
	Get Op = iota
	Put
	Delete
	Scan  // one page
	Enrol // of a pupil with its tutor
)

// Request goes from a client to the bucket that its image names, and is answered
// with a Reply. Every operation is routed by one hash: the key's, the start of a
// scan's page, or the pupil's.
type Request struct {
	Op     Op
	Bucket lh.BucketID
	// Forwards counts how often the request was forwarded, in all of its tries.
	Forwards uint8
	Sure     bool
	Trace    bool

	Key []byte // the prefix, in a scan

	ID        change.RequestID
	Value     []byte
	IfAbsent  bool
	IfVersion bool
	Version   slot.Version

	Range     lh.Range
	KeysOnly  bool
	CountOnly bool

	Pupil grid.NodeID
}

func (m *Request) Code(c *codec.Coder) {
	codec.Int(c, &m.Op)
	codec.Int(c, &m.Bucket)
	codec.Int(c, &m.Forwards)
	codec.Flags(c, &m.Sure, &m.Trace, &m.IfAbsent, &m.IfVersion, &m.KeysOnly, &m.CountOnly)
	codec.Bytes(c, &m.Key)
	switch m.Op {
	case Put, Delete:
		m.ID.Code(c)
		codec.Bytes(c, &m.Value)
		if m.IfVersion {
			m.Version.Code(c)
		}
		c.Require(m.ID.Node != 0 && len(m.Value) <= slot.MaxValueBytes)
	case Scan:
		codec.Fixed(c, &m.Range.First)
		codec.Fixed(c, &m.Range.Last)
		c.Require(m.Range.First <= m.Range.Last)
	case Enrol:
		codec.Int(c, &m.Pupil)
	}
	c.Require(m.Op <= Enrol && len(m.Key) <= slot.MaxKeyBytes && (len(m.Key) > 0 || m.Op >= Scan))
}

// IsWrite reports whether the request may change a user's record.
func (m *Request) IsWrite() bool { return m.Op == Put || m.Op == Delete }

// HashIn returns the hash that routes the request. The map must know the pupil.
func (m *Request) HashIn(image *grid.Map) lh.Hash {
	switch m.Op {
	case Scan:
		return m.Range.First
	case Enrol:
		return image.PupilHash(m.Pupil)
	}
	return image.Seed.Of(m.Key)
}

// Status tells whether a request was served.
type Status uint8

// The statuses. After any but Served, the client may try again.
const (
	Served Status = iota
	// Misplaced sends the client to the replying node's map.
	Misplaced
	// Waiting means that the bucket could not serve the request in time.
	Waiting
	// Full means that the bucket has no room for the record.
	Full
)

// Reply answers a Request.
type Reply struct {
	Status Status
	// Uncertain is set on a write that was not served but may yet take effect.
	Uncertain bool
	Forwards  uint8
	Outcome   change.Outcome
	Value     []byte

	// Page is set in a scan, and Route where a trace was asked for.
	Page  *Page
	Route *Route
}

func (m *Reply) Code(c *codec.Coder) {
	paged, routed := m.Page != nil, m.Route != nil
	codec.Int(c, &m.Status)
	codec.Flags(c, &m.Uncertain, &paged, &routed)
	codec.Int(c, &m.Forwards)
	m.Outcome.Code(c)
	codec.Bytes(c, &m.Value)
	if paged {
		if c.Reading() {
			m.Page = &Page{}
		}
		m.Page.Code(c)
	}
	if routed {
		if c.Reading() {
			m.Route = &Route{}
		}
		m.Route.Code(c)
	}
}

// Page holds all matching records from the start of a scan's range to Last.
type Page struct {
	Last    lh.Hash
	Count   int64
	Records []Record
}

func (m *Page) Code(c *codec.Coder) {
	codec.Fixed(c, &m.Last)
	codec.Int(c, &m.Count)
	codec.Values(c, &m.Records)
}

// Record is a record in a Page.
type Record struct {
	Key, Value []byte
	Version    slot.Version
}

func (m *Record) Code(c *codec.Coder) {
	codec.Bytes(c, &m.Key)
	codec.Bytes(c, &m.Value)
	m.Version.Code(c)
}

// Route tells who served a search, and who confirmed a sure one.
type Route struct {
	Bucket    lh.BucketID
	Holder    grid.NodeID
	Confirmed []grid.NodeID
}

func (m *Route) Code(c *codec.Coder) {
	codec.Int(c, &m.Bucket)
	codec.Int(c, &m.Holder)
	codec.List(c, &m.Confirmed, codec.Int)
}

// Recover asks a parity bucket to decode a record whose holder is silent. It is
// answered with a Reply.
type Recover struct {
	Seat   grid.Seat
	Column grid.Position
	Key    []byte
}

func (m *Recover) Code(c *codec.Coder) {
	m.Seat.Code(c)
	m.Column.Code(c)
	codec.Bytes(c, &m.Key)
}

func (*Request) Kind() Kind { return KindRequest }
func (*Recover) Kind() Kind { return KindRecover }
