package slot

import (
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
)

// MaxPupils is how many pupils fit in a header.
const MaxPupils = 800

// Attempt names one try at a split or merge: the operation, and the stamp of a
// change that the giving bucket has committed for it.
type Attempt struct {
	Operation grid.Revision
	Stamp     Stamp
}

// Code implements codec.Value.
func (a *Attempt) Code(c *codec.Coder) {
	codec.Int(c, &a.Operation)
	codec.Int(c, &a.Stamp)
}

// Header is a data bucket's own state: the papers' tutoring record. It is kept
// as a record with no key at HeaderRank, so parity protects it like any other.
type Header struct {
	// Level, with the bucket's number, also tells the file state at its last split.
	Level lh.Level
	// Closed is set on a bucket that has given everything to its parent, and
	// Adopting on that parent until it has lowered its level.
	Closed, Adopting bool
	// Attempt is the last one that brought the bucket records.
	Attempt Attempt
	Pupils  []grid.NodeID
}

// HeaderOf reads a bucket's header. Without that record, bucket 0 is the whole
// file, and any other bucket is closed.
func HeaderOf(b lh.BucketID, r Record) (h Header, err error) {
	if r == nil {
		return Header{Closed: b != 0}, nil
	}
	err = codec.Decode(r.Value(), &h)
	return h, err
}

// Range returns the hashes that are a bucket's by this header.
func (h *Header) Range(b lh.BucketID) lh.Range {
	if h.Closed {
		return lh.Nothing()
	}
	return b.Range(h.Level)
}

// Code implements codec.Value.
func (h *Header) Code(c *codec.Coder) {
	codec.Int(c, &h.Level)
	codec.Flags(c, &h.Closed, &h.Adopting)
	h.Attempt.Code(c)
	codec.List(c, &h.Pupils, codec.Int)
	c.Require(len(h.Pupils) <= MaxPupils)
}
