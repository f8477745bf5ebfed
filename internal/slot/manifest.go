package slot

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
)

const (
	// MaxChunkedBytes and MaxStripedBytes bound the values of those forms.
	MaxChunkedBytes = 64 << 30
	MaxStripedBytes = 64 << 20
	// ChunkBytes is the size of all but the last chunk of a value. With its key, a
	// chunk just fills a slot.
	ChunkBytes = 256<<10 - 64
	// UploadIDBytes is the size of an encoded UploadID.
	UploadIDBytes = 8 + nonceBytes

	nonceBytes = 16
)

// UploadID names the chunks or segments of one value. It is never used again.
type UploadID struct {
	// Hash is that of the user's key, and so tells which bucket knows of the upload.
	Hash  lh.Hash
	Nonce [nonceBytes]byte
}

// NewUploadID draws an ID for a value of the key with a given hash.
func NewUploadID(h lh.Hash) UploadID {
	id := UploadID{Hash: h}
	_, _ = rand.Read(id.Nonce[:]) // It never fails.
	return id
}

// AppendTo appends the ID's bytes.
func (id UploadID) AppendTo(b []byte) []byte {
	return append(binary.BigEndian.AppendUint64(b, uint64(id.Hash)), id.Nonce[:]...)
}

// UploadIDOf undoes AppendTo, given UploadIDBytes bytes.
func UploadIDOf(b []byte) UploadID {
	return UploadID{Hash: lh.Hash(binary.BigEndian.Uint64(b)), Nonce: [nonceBytes]byte(b[8:])}
}

// Code implements codec.Value.
func (id *UploadID) Code(c *codec.Coder) {
	codec.Fixed(c, &id.Hash)
	codec.Array(c, id.Nonce[:])
}

// Manifest stands in a user's record for a value that is kept elsewhere.
type Manifest struct {
	ID   UploadID
	Size int64
	// Needed is s, how many of the Segments give a striped value. It is zero for
	// a chunked one.
	Needed   int
	Segments []Segment
}

// Segment tells where one segment of a striped value is, and what it must be.
type Segment struct {
	Node   grid.NodeID
	Digest [sha256.Size]byte
}

// SegmentIndex is a segment's place in its manifest.
type SegmentIndex uint8

// MaxSegments is the most segments of one value.
const MaxSegments = grid.MaxGroupSize + grid.MaxParity

// ManifestOf reads the value of a record of form Chunked or Striped.
func ManifestOf(value []byte) (m Manifest, err error) {
	err = codec.Decode(value, &m)
	return m, err
}

// Form returns the form of a record with this manifest.
func (m *Manifest) Form() Form {
	if m.Needed > 0 {
		return Striped
	}
	return Chunked
}

// Chunks returns how many chunks a chunked value has.
func (m *Manifest) Chunks() int { return int((m.Size + ChunkBytes - 1) / ChunkBytes) }

// Nodes returns the keepers of the segments, in order.
func (m *Manifest) Nodes() []grid.NodeID {
	nodes := make([]grid.NodeID, len(m.Segments))
	for i, s := range m.Segments {
		nodes[i] = s.Node
	}
	return nodes
}

// Code implements codec.Value.
func (m *Manifest) Code(c *codec.Coder) {
	m.ID.Code(c)
	codec.Int(c, &m.Size)
	codec.Int(c, &m.Needed)
	codec.List(c, &m.Segments, func(c *codec.Coder, s *Segment) {
		codec.Int(c, &s.Node)
		codec.Array(c, s.Digest[:])
		c.Require(s.Node != 0)
	})
	if spare := len(m.Segments) - m.Needed; m.Needed == 0 {
		c.Require(spare == 0 && m.Size <= MaxChunkedBytes)
	} else {
		c.Require(m.Needed <= grid.MaxGroupSize && spare >= 0 && spare <= grid.MaxParity && m.Size <= MaxStripedBytes)
	}
}

// Intent is the value of a Pending record. It accounts for chunks or segments that
// no user's record names: not yet, or no longer. When the record expires, they are
// swept. The Size of chunks is the most that may have been written.
type Intent struct {
	Manifest
	// Open is set while the upload may still commit.
	Open bool
}

// IntentOf reads the value of a Pending record.
func IntentOf(value []byte) (in Intent, err error) {
	err = codec.Decode(value, &in)
	return in, err
}

// Code implements codec.Value.
func (in *Intent) Code(c *codec.Coder) {
	in.Manifest.Code(c)
	codec.Flags(c, &in.Open)
}
