package wire

import (
	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// Status tells whether a request was served.
type Status uint8

// The statuses. After Misplaced and Waiting, the client may try again.
const (
	Served Status = iota
	// Misplaced sends the client to the replying node's map.
	Misplaced
	// Waiting means that the bucket could not serve the request in time.
	Waiting
	// Full means that the bucket has no room for the record.
	Full
	// Rejected means that the request is at fault, for the reason in the Value.
	Rejected
)

// Reply answers a Request.
type Reply struct {
	Status Status
	// Uncertain is set on a write that was not served but may yet take effect.
	Uncertain bool
	Forwards  uint8
	Outcome   change.Outcome
	Content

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
	m.Content.Code(c)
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

// Content is what a search learns of a record.
type Content struct {
	slot.Traits
	// Size is that of the user's value, whether that is in Value or not.
	Size  int64
	Value []byte
}

func (m *Content) Code(c *codec.Coder) {
	m.Traits.Code(c)
	codec.Int(c, &m.Size)
	codec.Bytes(c, &m.Value)
}

// Page holds all matching records from the start of a scan's range to Last, in
// order of hash.
type Page struct {
	Last lh.Hash
	// Count is the number of matching records, for a scan that only counts. Its
	// Records are those that the bucket cannot judge, as their values are elsewhere.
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
	Key     []byte
	Version slot.Version
	Content
}

func (m *Record) Code(c *codec.Coder) {
	codec.Bytes(c, &m.Key)
	m.Version.Code(c)
	m.Content.Code(c)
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
