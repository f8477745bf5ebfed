package slot

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/lh"
)

// Limits on a record. A user's key may gain a byte: see [UserKey].
const (
	MaxKeyBytes   = 4096 + 1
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

// Form tells what a record's value is.
type Form uint8

// The forms. The first three are users' records.
const (
	Whole   Form = iota // the user's value itself
	Chunked             // a Manifest of chunks
	Striped             // a Manifest of segments
	Chunk               // a piece of a chunked value
	Pending             // an Intent
)

// Hidden reports whether records of this form are outside the users' key space.
func (f Form) Hidden() bool { return f >= Chunk }

// IsManifest reports whether records of this form stand for a value that is elsewhere.
func (f Form) IsManifest() bool { return f == Chunked || f == Striped }

// Code implements codec.Value.
func (f *Form) Code(c *codec.Coder) {
	codec.Int(c, f)
	c.Require(*f <= Pending)
}

// Time is a moment by a wall clock, in Unix milliseconds.
type Time int64

// Never is the expiry of a record that stays, and LastTime the end of the year 9999.
const (
	Never    Time = 0
	LastTime Time = 253402300799999
)

// TimeOf returns the nearest Time that is not Never.
func TimeOf(t time.Time) Time {
	if t.Year() > 9999 {
		return LastTime
	}
	return min(max(Time(t.UnixMilli()), 1), LastTime)
}

// Code implements codec.Value.
func (t *Time) Code(c *codec.Coder) {
	codec.Int(c, t)
	c.Require(*t <= LastTime)
}

// Traits are what a record says of itself beside its key, value and version.
type Traits struct {
	Form    Form
	Expires Time
}

// Code implements codec.Value.
func (t *Traits) Code(c *codec.Coder) {
	t.Form.Code(c)
	t.Expires.Code(c)
}

// Expired reports whether the record's time is up.
func (t Traits) Expired(now Time) bool { return t.Expires != Never && t.Expires <= now }

// Record is a record as it fills a slot, without the padding:
//
//	checksum (4) flags (1) key length (2) value length (4) version (4+8) [expiry (8)] key value
//
// Integers are little-endian, and the checksum covers all that follows it. The
// lowest flag says that there is an expiry, and the rest are the form.
type Record []byte

const (
	flagsAt     = 4
	keyLenAt    = 5
	valueLenAt  = 7
	versionAt   = 11
	expiryBytes = 8
	// Overhead is what a record without an expiry takes beyond its key and value.
	Overhead = 23
)

// NewRecord lays out a whole record that never expires.
func NewRecord(key, value []byte, v Version) Record { return Traits{}.Record(key, value, v) }

// Record lays out a record with these traits.
func (t Traits) Record(key, value []byte, v Version) Record {
	r := make(Record, Overhead, Overhead+expiryBytes*min(int(t.Expires), 1)+len(key)+len(value))
	r[flagsAt] = byte(t.Form) << 1
	binary.LittleEndian.PutUint16(r[keyLenAt:], uint16(len(key)))
	binary.LittleEndian.PutUint32(r[valueLenAt:], uint32(len(value)))
	binary.LittleEndian.PutUint32(r[versionAt:], uint32(v.Bucket))
	binary.LittleEndian.PutUint64(r[versionAt+4:], uint64(v.Stamp))
	if t.Expires != Never {
		r[flagsAt] |= 1
		r = binary.LittleEndian.AppendUint64(r, uint64(t.Expires))
	}
	r = append(append(r, key...), value...)
	binary.LittleEndian.PutUint32(r, r.checksum())
	return r
}

// ParseRecord verifies the record at the start of a slot, and returns it.
func ParseRecord(slot []byte) (Record, error) {
	r := Peek(slot)
	if r == nil || binary.LittleEndian.Uint32(r) != r.checksum() {
		return nil, ErrCorrupt
	}
	if t := r.Traits(); t.Form > Pending || r.keyAt() > Overhead && (t.Expires <= Never || t.Expires > LastTime) {
		return nil, ErrCorrupt
	}
	return r, nil
}

// Peek returns the record at the start of a slot, unverified, or nil if it cannot fit.
func Peek(slot []byte) Record {
	if len(slot) < Overhead {
		return nil
	}
	r := Record(slot)
	n := int64(r.keyAt()+r.keyLen()) + int64(binary.LittleEndian.Uint32(slot[valueLenAt:]))
	if n > int64(len(slot)) {
		return nil
	}
	return r[:n]
}

func (r Record) checksum() uint32 { return uint32(xxh3.Hash(r[flagsAt:])) }
func (r Record) keyAt() int       { return Overhead + expiryBytes*int(r[flagsAt]&1) }
func (r Record) keyLen() int      { return int(binary.LittleEndian.Uint16(r[keyLenAt:])) }

// Key returns the record's key.
func (r Record) Key() []byte { return r[r.keyAt() : r.keyAt()+r.keyLen()] }

// Value returns the record's value.
func (r Record) Value() []byte { return r[r.keyAt()+r.keyLen():] }

// UserBytes returns the size of the key and the value.
func (r Record) UserBytes() int { return len(r) - r.keyAt() }

// Traits returns the record's traits, or zero for nil.
func (r Record) Traits() (t Traits) {
	if r == nil || r[flagsAt] == 0 {
		return t
	}
	if t.Form = Form(r[flagsAt] >> 1); r.keyAt() > Overhead {
		t.Expires = Time(binary.LittleEndian.Uint64(r[Overhead:]))
	}
	return t
}

// Version returns the record's version.
func (r Record) Version() Version {
	return Version{
		Bucket: lh.BucketID(binary.LittleEndian.Uint32(r[versionAt:])),
		Stamp:  Stamp(binary.LittleEndian.Uint64(r[versionAt+4:])),
	}
}
