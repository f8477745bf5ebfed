package wire

import (
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// Op is what a Request asks of a bucket.
type Op uint8

// The operations. Those from Put on are writes.
const (
	Get   Op = iota
	Scan     // one page
	Enrol    // of a pupil with its tutor

	Put // of a manifest, it commits an upload
	Delete
	Expire // sets the expiry alone
	Add    // to a whole number
	Extend // a value at its end

	// These are about an upload's intent. Their value is its manifest, and their
	// expiry its new lease.
	Begin   // opens it
	Prolong // renews it, if it is open
	Abandon // closes it, unless the upload has committed
	Hold    // puts off the sweep of a replaced value, for a reader
)

// Lease is how long an upload, or a replaced value that is being read, is kept after
// the last word from its client.
const Lease = time.Minute

// Expiry tells a write when its record is to expire. The zero Expiry is never.
type Expiry struct {
	// Keep leaves the record's expiry as it is.
	Keep bool
	// Relative makes Time the milliseconds from now, by the holder's clock.
	Relative bool
	Time     slot.Time
}

// After returns the expiry that lies a while ahead.
func After(d time.Duration) Expiry {
	return Expiry{Relative: true, Time: slot.Time(max(d-1, -time.Millisecond)/time.Millisecond + 1)}
}

// Resolve returns the new expiry of a record that has an old one.
func (e Expiry) Resolve(old, now slot.Time) slot.Time {
	switch {
	case e.Keep:
		return old
	case e.Relative:
		return min(now+e.Time, slot.LastTime)
	}
	return e.Time
}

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

	Key []byte // as it is stored; the prefix, in a scan
	// NoValues asks a search or scan for all but the values. Manifests still come.
	NoValues bool

	ID        change.RequestID
	Value     []byte
	Form      slot.Form
	Expiry    Expiry
	Amount    int64 // to add
	IfAbsent  bool
	IfPresent bool
	IfVersion bool
	Version   slot.Version
	// SameValue says that a manifest has the value of that Version, which it keeps.
	SameValue bool

	Range     lh.Range
	CountOnly bool
	// Enough, unless zero, ends a page after about so many records, matching or not.
	Enough int
	Where  string

	Pupil grid.NodeID
}

func (m *Request) Code(c *codec.Coder) {
	codec.Int(c, &m.Op)
	codec.Int(c, &m.Bucket)
	codec.Int(c, &m.Forwards)
	codec.Flags(c, &m.Sure, &m.Trace, &m.NoValues, &m.IfAbsent, &m.IfPresent, &m.IfVersion,
		&m.SameValue, &m.CountOnly, &m.Expiry.Keep, &m.Expiry.Relative)
	codec.Bytes(c, &m.Key)
	switch {
	case m.IsWrite():
		m.codeWrite(c)
	case m.Op == Scan:
		codec.Fixed(c, &m.Range.First)
		codec.Fixed(c, &m.Range.Last)
		codec.Int(c, &m.Enough)
		codec.String(c, &m.Where)
		c.Require(m.Range.First <= m.Range.Last)
	case m.Op == Enrol:
		codec.Int(c, &m.Pupil)
	}
	c.Require(m.Op <= Hold && len(m.Key) <= slot.MaxKeyBytes && (len(m.Key) > 0 || m.Op == Scan || m.Op == Enrol))
}

func (m *Request) codeWrite(c *codec.Coder) {
	m.ID.Code(c)
	codec.Bytes(c, &m.Value)
	m.Form.Code(c)
	m.Expiry.Time.Code(c)
	if m.IfVersion {
		m.Version.Code(c)
	}
	if m.Op == Add {
		codec.Signed(c, &m.Amount)
	}
	c.Require(m.ID.Node != 0 && len(m.Value) <= slot.MaxValueBytes && m.Form != slot.Pending)
	if c.Reading() && (m.Form.IsManifest() || m.Op >= Begin) {
		manifest, err := slot.ManifestOf(m.Value)
		c.Require(err == nil && manifest.Form() == m.Form)
	}
}

// IsWrite reports whether the request may change a record.
func (m *Request) IsWrite() bool { return m.Op >= Put }

// HashIn returns the hash that routes the request. The map must know the pupil.
func (m *Request) HashIn(image *grid.Map) lh.Hash {
	switch m.Op {
	case Scan:
		return m.Range.First
	case Enrol:
		return image.PupilHash(m.Pupil)
	}
	return slot.HashOf(image.Seed, m.Key)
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

// bestEffortTime is how long a best-effort scan waits for a page, or for each MiB of a value.
const bestEffortTime = 2 * time.Second

// BestEffortWait is how long a best-effort scan waits for a value of so many bytes, or
// with zero for a page.
func BestEffortWait(bytes int64) time.Duration { return bestEffortTime * time.Duration(1+bytes>>20) }
