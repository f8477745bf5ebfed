package wire

import (
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
)

const (
	// PartBytes is the size of all but the last part of a segment.
	PartBytes = 2 << 20
	// MaxClaims bounds the segments of one Claim.
	MaxClaims = 1024
	// MaxParts bounds the parts of a segment.
	MaxParts = slot.MaxStripedBytes/PartBytes + 1
)

// SegmentName names one segment of a striped value.
type SegmentName struct {
	ID    slot.UploadID
	Index slot.SegmentIndex
}

func (m *SegmentName) Code(c *codec.Coder) {
	m.ID.Code(c)
	codec.Int(c, &m.Index)
	c.Require(m.Index < slot.MaxSegments)
}

// FetchPart asks a node for one part of a segment, and is answered with its bytes.
type FetchPart struct {
	SegmentName
	Part int
}

func (m *FetchPart) Code(c *codec.Coder) {
	m.SegmentName.Code(c)
	codec.Int(c, &m.Part)
	c.Require(m.Part < MaxParts)
}

// Shelve hands a node one part of a segment, and is answered once that is on disk.
type Shelve struct {
	FetchPart
	Data []byte
}

func (m *Shelve) Code(c *codec.Coder) {
	m.FetchPart.Code(c)
	codec.Bytes(c, &m.Data)
	c.Require(len(m.Data) <= PartBytes)
}

// Mend asks a node whether it has a sound segment. If not, and unless it is only to
// Verify, the node copies that from the one in the manifest, or else recomputes it.
// It is answered with Progress, which is done if the segment was sound already.
type Mend struct {
	Manifest slot.Manifest
	Index    slot.SegmentIndex
	Verify   bool
}

func (m *Mend) Code(c *codec.Coder) {
	m.Manifest.Code(c)
	codec.Int(c, &m.Index)
	codec.Flags(c, &m.Verify)
	c.Require(int(m.Index) < len(m.Manifest.Segments))
}

// Unshelve tells a node that an upload is over for good.
type Unshelve struct{ slot.UploadID }

// Claim asks a bucket's holder which of the caller's segments are still needed. It
// is answered with a Ruling.
type Claim struct {
	Bucket   lh.BucketID
	Segments []SegmentName
}

func (m *Claim) Code(c *codec.Coder) {
	codec.Int(c, &m.Bucket)
	codec.Values(c, &m.Segments)
	c.Require(len(m.Segments) <= MaxClaims)
}

// Ruling lists the segments of a Claim that may be deleted, and those that an upload,
// a move or a sweep is still busy with. The others are needed.
type Ruling struct{ Unneeded, Undecided []SegmentName }

func (m *Ruling) Code(c *codec.Coder) {
	codec.Values(c, &m.Unneeded)
	codec.Values(c, &m.Undecided)
}

// Inspect asks a bucket's holder for its striped records from a hash on. It is
// answered with a Page, whose values are manifests.
type Inspect struct {
	Bucket lh.BucketID
	From   lh.Hash
}

func (m *Inspect) Code(c *codec.Coder) {
	codec.Int(c, &m.Bucket)
	codec.Fixed(c, &m.From)
}

// Placement is where the segments of some striped values are.
type Placement struct {
	// Needed is s, and Nodes are sorted.
	Needed int
	Nodes  []grid.NodeID
	// Values counts the values that are placed so, and Bytes is their size.
	Values, Bytes int64
}

func (m *Placement) Code(c *codec.Coder) {
	codec.Int(c, &m.Needed)
	codec.List(c, &m.Nodes, codec.Int)
	codec.Int(c, &m.Values)
	codec.Int(c, &m.Bytes)
}

func (*Shelve) Kind() Kind    { return KindShelve }
func (*FetchPart) Kind() Kind { return KindFetchPart }
func (*Mend) Kind() Kind      { return KindMend }
func (*Unshelve) Kind() Kind  { return KindUnshelve }
func (*Claim) Kind() Kind     { return KindClaim }
func (*Inspect) Kind() Kind   { return KindInspect }
