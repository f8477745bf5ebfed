// Package codec is the binary encoding of everything that nodes send and store.
//
// A type describes its fields once, in a Code method that both writes and reads
// them, so the two directions cannot drift apart. Integers are varints, and
// bytes and lists start with their length. Decoding never allocates more than a
// small multiple of its input, and never panics.
package codec

import (
	"encoding/binary"
	"errors"
	"math"
)

// ErrMalformed reports input that no encoder wrote.
var ErrMalformed = errors.New("malformed or truncated data")

// Value is a type that describes its fields to a Coder.
type Value interface {
	Code(c *Coder)
}

// Coder writes or reads fields. After a failed read it yields zeros.
type Coder struct {
	buf     []byte
	reading bool
	failed  bool
}

// Writer returns a Coder that appends to buf.
func Writer(buf []byte) Coder { return Coder{buf: buf} }

// Reader returns a Coder that reads data. The byte slices that it yields point
// into data.
func Reader(data []byte) Coder { return Coder{buf: data, reading: true} }

// Append appends the encoding of v to buf.
func Append(buf []byte, v Value) []byte {
	c := Writer(buf)
	v.Code(&c)
	return c.buf
}

// Decode fills v from the whole of data. Byte slices in v point into data.
func Decode(data []byte, v Value) error {
	c := Reader(data)
	v.Code(&c)
	return c.Finish()
}

// Reading reports the Coder's direction.
func (c *Coder) Reading() bool { return c.reading }

// Buffer returns what was written, or what is left to read.
func (c *Coder) Buffer() []byte { return c.buf }

// Failed reports whether a read has failed.
func (c *Coder) Failed() bool { return c.failed }

// Finish reports whether all of the input was read, and well formed.
func (c *Coder) Finish() error {
	if c.failed || len(c.buf) > 0 {
		return ErrMalformed
	}
	return nil
}

// Require fails a read whose result breaks an invariant.
func (c *Coder) Require(ok bool) {
	if c.reading && !ok {
		c.failed, c.buf = true, nil
	}
}

// Integer is any type that Int codes. Negative values are not encodable.
type Integer interface {
	~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int | ~int64
}

// Int codes a non-negative integer.
func Int[T Integer](c *Coder, v *T) {
	if !c.reading {
		c.buf = binary.AppendUvarint(c.buf, uint64(*v))
		return
	}
	x, n := binary.Uvarint(c.buf)
	if n <= 0 || T(x) < 0 || uint64(T(x)) != x {
		c.Require(false)
		*v = 0
		return
	}
	*v, c.buf = T(x), c.buf[n:]
}

// Fixed codes 64 bits as they are, which suits hashes.
func Fixed[T ~uint64](c *Coder, v *T) {
	if !c.reading {
		c.buf = binary.LittleEndian.AppendUint64(c.buf, uint64(*v))
		return
	}
	if len(c.buf) < 8 {
		c.Require(false)
		*v = 0
		return
	}
	*v, c.buf = T(binary.LittleEndian.Uint64(c.buf)), c.buf[8:]
}

// Signed codes an integer that may be negative.
func Signed(c *Coder, v *int64) {
	folded := uint64(*v<<1) ^ uint64(*v>>63)
	if Int(c, &folded); c.reading {
		*v = int64(folded>>1) ^ -int64(folded&1)
	}
}

// Array codes bytes of a fixed number, in place.
func Array(c *Coder, v []byte) {
	if !c.reading {
		c.buf = append(c.buf, v...)
		return
	}
	c.Require(len(c.buf) >= len(v))
	c.buf = c.buf[copy(v, c.buf):]
}

// Float codes a floating-point number exactly.
func Float(c *Coder, v *float64) {
	bits := math.Float64bits(*v)
	if Fixed(c, &bits); c.reading {
		*v = math.Float64frombits(bits)
	}
}

// Flags codes up to 63 booleans as one integer.
func Flags(c *Coder, flags ...*bool) {
	var set uint64
	for i, f := range flags {
		if *f {
			set |= 1 << i
		}
	}
	Int(c, &set)
	if c.reading {
		c.Require(set>>len(flags) == 0)
		for i, f := range flags {
			*f = set&(1<<i) != 0
		}
	}
}

// Bytes codes a byte slice. An empty one reads as nil.
func Bytes(c *Coder, v *[]byte) {
	n := c.length(len(*v))
	switch {
	case !c.reading:
		c.buf = append(c.buf, *v...)
	case n == 0:
		*v = nil
	default:
		*v, c.buf = c.buf[:n:n], c.buf[n:]
	}
}

// String codes a string.
func String[T ~string](c *Coder, v *T) {
	n := c.length(len(*v))
	if c.reading {
		*v, c.buf = T(c.buf[:n]), c.buf[n:]
	} else {
		c.buf = append(c.buf, *v...)
	}
}

// List codes a slice whose items each take at least one byte.
func List[T any](c *Coder, v *[]T, item func(*Coder, *T)) {
	n := c.length(len(*v))
	if !c.reading {
		for i := range *v {
			item(c, &(*v)[i])
		}
		return
	}
	// The slice grows with what was really read, not with what was claimed.
	*v = nil
	for i := 0; i < n && !c.failed; i++ {
		var zero T
		*v = append(*v, zero)
		item(c, &(*v)[i])
	}
}

// Values codes a slice of values that describe themselves.
func Values[T any, P interface {
	*T
	Value
}](c *Coder, v *[]T) {
	List(c, v, func(c *Coder, item *T) { P(item).Code(c) })
}

// length codes a count, which cannot exceed the bytes left to read.
func (c *Coder) length(n int) int {
	Int(c, &n)
	if c.reading && n > len(c.buf) {
		c.Require(false)
		return 0
	}
	return n
}
