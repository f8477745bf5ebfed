package rows

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"io"
)

// quantum is how many characters of Base64 decode together.
const quantum = 4

// content reads the string of an exported key or value, piece by piece.
type content struct {
	*export
	binary, closed bool
	// encoded is Base64 that is short of a quantum, and padded says that it has had its end.
	encoded []byte
	padded  bool
}

// next appends a piece, which may be empty.
func (c *content) next(dst []byte) (_ []byte, err error) {
	if !c.binary {
		dst, c.closed, err = c.piece(dst)
		return dst, err
	}
	if c.encoded, c.closed, err = c.piece(c.encoded); err != nil {
		return dst, err
	}
	if bytes.IndexByte(c.encoded, '\n') >= 0 || bytes.IndexByte(c.encoded, '\r') >= 0 { // Some tools wrap it.
		c.encoded = bytes.Join(bytes.FieldsFunc(c.encoded, func(r rune) bool { return r == '\n' || r == '\r' }), nil)
	}
	whole := c.encoded[:len(c.encoded)-len(c.encoded)%quantum]
	dst, err = base64.StdEncoding.AppendDecode(dst, whole)
	if err != nil || c.padded && len(c.encoded) > 0 || c.closed && len(whole) < len(c.encoded) {
		return dst, faultf(c.line, "the Base64 is malformed")
	}
	c.padded = c.padded || bytes.HasSuffix(whole, []byte("="))
	c.encoded = append(c.encoded[:0], c.encoded[len(whole):]...)
	return dst, nil
}

// rest is a Row's Rest.
type rest struct {
	content
	// unread is the end of buffer. size counts all of the value up to there.
	buffer, unread []byte
	size           int64
	err            error
}

func (r *rest) Read(p []byte) (n int, _ error) {
	for n < len(p) && r.err == nil {
		switch {
		case len(r.unread) > 0:
			copied := copy(p[n:], r.unread)
			n, r.unread = n+copied, r.unread[copied:]
		case r.closed:
			r.err = cmp.Or(r.readFields(), r.checkSize(r.size), io.EOF)
		default:
			r.buffer, r.err = r.next(r.buffer[:0])
			r.unread, r.size = r.buffer, r.size+int64(len(r.buffer))
		}
	}
	return n, r.err
}
