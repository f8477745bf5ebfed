package api

import (
	"bytes"
	"encoding/base64"
	"strconv"
	"unicode/utf8"

	"github.com/lhgrid/lhgrid/internal/jsontext"
)

// quick reads a record in just the form that an Encoder gives it, several times faster
// than encoding/json. On anything else it gives up, and leaves the verdict to that.
type quick struct {
	rest []byte
	// separator comes before the next field.
	separator byte
	failed    bool
}

// readQuickly reports whether it could read data.
func readQuickly(data []byte) (r Record, ok bool) {
	q := quick{rest: data, separator: '{', failed: !utf8.Valid(data)}
	var short [64]byte
	if q.field(`"key":"`) {
		r.Key = string(q.text(short[:0]))
	} else if q.field(`"key_base64":"`) {
		r.Key = string(q.binary())
	}
	if q.field(`"value":"`) {
		r.Value = q.text(make([]byte, 0, min(len(q.rest), MaxHeldBytes)))
	} else if q.field(`"value_base64":"`) {
		r.Value = q.binary()
	}
	if q.field(`"version":"`) {
		r.Version = Version(q.text(short[:0]))
	}
	if r.Size = int64(len(r.Value)); r.Value == nil && q.field(`"size":`) {
		r.Size = q.count()
	}
	if q.field(`"expires":"`) && r.Expires.UnmarshalText(q.plain()) != nil {
		return r, false
	}
	r.Striped = q.field(`"striped":true`)
	if q.field(`"forwards":`) {
		r.Forwards = int(q.count())
	}
	return r, !q.failed && q.separator == ',' && (string(q.rest) == "}" || string(q.rest) == "}\n")
}

// field passes over the start of a field, if that is next.
func (q *quick) field(start string) bool {
	if q.failed || len(q.rest) <= len(start) || q.rest[0] != q.separator || string(q.rest[1:1+len(start)]) != start {
		return false
	}
	q.rest, q.separator = q.rest[1+len(start):], ','
	return true
}

func (q *quick) text(dst []byte) []byte {
	dst, used, closed, _ := jsontext.AppendUnescaped(dst, q.rest) // A faulty string is not closed.
	q.rest, q.failed = q.rest[used:], !closed
	return dst
}

// plain returns a string that is taken to have no escapes, which its parser must refuse.
func (q *quick) plain() []byte {
	text, rest, closed := bytes.Cut(q.rest, []byte(`"`))
	q.rest, q.failed = rest, !closed || bytes.IndexByte(text, '\n') >= 0 || bytes.IndexByte(text, '\r') >= 0
	return text
}

func (q *quick) binary() []byte {
	data, err := base64.StdEncoding.AppendDecode([]byte{}, q.plain())
	q.failed = q.failed || err != nil
	return data
}

// count reads a positive number.
func (q *quick) count() int64 {
	digits := q.rest[:len(q.rest)-len(bytes.TrimLeft(q.rest, "0123456789"))]
	n, err := strconv.ParseInt(string(digits), 10, 0)
	q.rest, q.failed = q.rest[len(digits):], err != nil || digits[0] == '0'
	return n
}
