package api

import (
	"encoding/base64"
	"errors"
	"io"
	"slices"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/lhgrid/lhgrid/internal/jsontext"
)

// pieceBytes is how much of a value is encoded at a time, and how much an Encoder
// gathers before it writes. Three divides it, so that pieces of Base64 join up.
const pieceBytes = 48 << 10

// Encoder writes JSON Lines, and never holds a copy of a large value. Its first
// failure stays.
type Encoder struct {
	// to is nil for an encoder that only gathers.
	to      io.Writer
	pending []byte
	// separator goes before the next field.
	separator string
	err       error
}

// NewEncoder returns an encoder that must be flushed.
func NewEncoder(w io.Writer) *Encoder { return &Encoder{to: w} }

// Record writes a line as Record.MarshalJSON does.
func (e *Encoder) Record(r Record) error {
	r.Forwards = 0
	return e.Item(Item{Record: r})
}

// Item writes a line as Item.MarshalJSON does.
func (e *Encoder) Item(it Item) error {
	e.object(&it)
	e.pending = append(e.pending, '\n')
	e.spill()
	return e.err
}

// Flush writes what has been gathered.
func (e *Encoder) Flush() error {
	if e.err == nil && len(e.pending) > 0 {
		_, e.err = e.to.Write(e.pending)
	}
	e.pending = e.pending[:0]
	return e.err
}

func (e *Encoder) spill() {
	if e.to != nil && len(e.pending) >= pieceBytes {
		_ = e.Flush() // The failure stays.
	}
}

func marshal(it Item) []byte {
	const roomForNames = 128
	e := Encoder{pending: make([]byte, 0, len(it.Key)+len(it.Value)/3*4+roomForNames)}
	e.object(&it)
	return e.pending
}

// field appends a name, and returns all that is pending for its value to follow.
func (e *Encoder) field(name string) []byte {
	b := append(append(append(e.pending, e.separator...), '"'), name...)
	e.separator = ","
	return append(b, '"', ':')
}

func (e *Encoder) object(it *Item) {
	e.pending, e.separator = append(e.pending, '{'), ""
	if !utf8.ValidString(it.Key) {
		e.binary("key_base64", []byte(it.Key))
	} else if it.Key != "" {
		e.pending = jsontext.AppendQuoted(e.field("key"), it.Key)
	}
	if !utf8.Valid(it.Value) {
		e.binary("value_base64", it.Value)
	} else if it.Value != nil {
		e.text("value", it.Value)
	}
	if it.Version != "" {
		e.pending = jsontext.AppendQuoted(e.field("version"), it.Version)
	}
	if it.Value == nil && it.Size != 0 {
		e.pending = strconv.AppendInt(e.field("size"), it.Size, 10)
	}
	if !it.Expires.IsZero() {
		e.pending = append(Clamp(it.Expires).AppendFormat(append(e.field("expires"), '"'), time.RFC3339Nano), '"')
	}
	if it.Striped {
		e.pending = append(e.field("striped"), "true"...)
	}
	if it.Forwards != 0 {
		e.pending = strconv.AppendInt(e.field("forwards"), int64(it.Forwards), 10)
	}
	if it.Err != nil {
		e.failure(it.Err)
	}
	e.pending = append(e.pending, '}')
}

func (e *Encoder) binary(name string, data []byte) {
	e.pending = append(e.field(name), '"')
	for piece := range slices.Chunk(data, pieceBytes) {
		e.spill()
		e.pending = base64.StdEncoding.AppendEncode(e.pending, piece)
	}
	e.pending = append(e.pending, '"')
}

func (e *Encoder) text(name string, text []byte) {
	e.pending = append(e.field(name), '"')
	for len(text) > 0 {
		n := min(len(text), pieceBytes)
		for n < len(text) && !utf8.RuneStart(text[n]) {
			n++
		}
		e.spill()
		e.pending, text = jsontext.AppendEscaped(e.pending, text[:n]), text[n:]
	}
	e.pending = append(e.pending, '"')
}

func (e *Encoder) failure(err error) {
	code := kindOf(err).code
	var missing []int
	if partial, ok := errors.AsType[*Incomplete](err); ok {
		code, missing = codeIncomplete, partial.Buckets
	}
	e.pending = jsontext.AppendQuoted(e.field("error"), code)
	if message := err.Error(); message != "" {
		e.pending = jsontext.AppendQuoted(e.field("message"), message)
	}
	if len(missing) == 0 {
		return
	}
	e.pending = append(e.field("missing_buckets"), '[')
	for _, bucket := range missing {
		e.pending = append(strconv.AppendInt(e.pending, int64(bucket), 10), ',')
	}
	e.pending[len(e.pending)-1] = ']'
}
