package slot

import (
	"encoding/binary"
	"errors"

	"github.com/zeebo/xxh3"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
)

// Limits on a record.
const (
	MaxKeyBytes   = 4096
	MaxValueBytes = 1 << 20
)

// ErrCorrupt reports a slot that fails its checksum.
var ErrCorrupt = errors.New("a record fails its checksum")

// Version names the write that stored a value: the bucket that took it, and its
// stamp there. It stays with the record wherever that moves, and never repeats.
type Version struct {
	Bucket lh.BucketID
	Stamp  Stamp
}

// Code implements codec.Value.
func (v *Version) Code(c *codec.Coder) {
	codec.Int(c, &v.Bucket)
	codec.Int(c, &v.Stamp)
}

// Record is a record as it fills a slot, without the padding:
//
//	checksum (4) flags (1) key length (2) value length (4) version (4+8) key value
//
// Integers are little-endian, and the checksum covers all that follows it. No
// flag is defined.
type Record []byte

const (
	flagsAt    = 4
	keyLenAt   = 5
	valueLenAt = 7
	versionAt  = 11
	// Overhead is what a record takes beyond its key and value.
	Overhead = 23
)

// NewRecord lays out a record.
func NewRecord(key, value []byte, v Version) Record {
	r := make(Record, Overhead, Overhead+len(key)+len(value))
	binary.LittleEndian.PutUint16(r[keyLenAt:], uint16(len(key)))
	binary.LittleEndian.PutUint32(r[valueLenAt:], uint32(len(value)))
	binary.LittleEndian.PutUint32(r[versionAt:], uint32(v.Bucket))
	binary.LittleEndian.PutUint64(r[versionAt+4:], uint64(v.Stamp))
	r = append(append(r, key...), value...)
	binary.LittleEndian.PutUint32(r, r.checksum())
	return r
}

// ParseRecord verifies the record at the start of a slot, and returns it.
func ParseRecord(slot []byte) (Record, error) {
	n := UserBytes(slot)
	if n < 0 {
		return nil, ErrCorrupt
	}
	r := Record(slot[:Overhead+n])
	if r[flagsAt] != 0 || binary.LittleEndian.Uint32(r) != r.checksum() {
		return nil, ErrCorrupt
	}
	return r, nil
}

// UserBytes returns the size of the key and value in a slot, unverified, or -1
// if they cannot fit.
func UserBytes(slot []byte) int {
	if len(slot) < Overhead {
		return -1
	}
	n := int64(Record(slot).keyLen()) + int64(binary.LittleEndian.Uint32(slot[valueLenAt:]))
	if n > int64(len(slot)-Overhead) {
		return -1
	}
	return int(n)
}

func (r Record) checksum() uint32 { return uint32(xxh3.Hash(r[flagsAt:])) }
func (r Record) keyLen() int      { return int(binary.LittleEndian.Uint16(r[keyLenAt:])) }

// Key returns the record's key.
func (r Record) Key() []byte { return r[Overhead : Overhead+r.keyLen()] }

// Value returns the record's value.
func (r Record) Value() []byte { return r[Overhead+r.keyLen():] }

// Version returns the record's version.
func (r Record) Version() Version {
	return Version{
		Bucket: lh.BucketID(binary.LittleEndian.Uint32(r[versionAt:])),
		Stamp:  Stamp(binary.LittleEndian.Uint64(r[versionAt+4:])),
	}
}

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
