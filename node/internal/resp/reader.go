// Package resp reads the commands of Redis's protocol within bounds, and writes
// its replies, in versions 2 and 3.
package resp

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"math"
	"strconv"
)

const (
	// bufferBytes is the size of a Reader's buffer, and of a Writer's.
	bufferBytes = 16 << 10
	// argOverhead covers an argument's place in the list, with the list's spare room.
	argOverhead = 64
	// maxCountBytes bounds a line that announces a length.
	maxCountBytes = 32
)

// Above these sizes a command is a protocol error.
const (
	// These are Redis's own, so that what it would take is at worst skipped.
	maxArgs        = math.MaxInt32
	maxBulkBytes   = 512 << 20
	maxInlineBytes = 64 << 10
	// A stranger has room for a HELLO with the longest password. The bytes are those of
	// an argument, or of an inline command.
	maxStrangerArgs  = 10
	maxStrangerBytes = 2 << 10
)

// ProtocolError reports input after which the next command cannot be found.
type ProtocolError string

func (e ProtocolError) Error() string { return "Protocol error: " + string(e) }

// Skipped reports a command that was read to its end and dropped. The next can be read.
type Skipped struct{ Cause error }

func (e *Skipped) Error() string { return e.Cause.Error() }
func (e *Skipped) Unwrap() error { return e.Cause }

// Reader reads commands. Its memory follows the bytes that have arrived, never the
// lengths that were announced.
type Reader struct {
	in          *bufio.Reader
	maxArgBytes int
	claim       func(bytes int) error

	// These describe the command that is being read.
	trusted bool
	skip    error
}

// NewReader returns a Reader that calls claim before it keeps more bytes of a command.
// It skips a command if that fails, or if an argument is longer than maxArgBytes.
func NewReader(in io.Reader, maxArgBytes int, claim func(bytes int) error) *Reader {
	return &Reader{in: bufio.NewReaderSize(in, bufferBytes), maxArgBytes: maxArgBytes, claim: claim}
}

// Read returns the words of the next command, which the caller may keep. An empty
// command has none. One from a caller who is not trusted must be tiny.
func (r *Reader) Read(trusted bool) (args [][]byte, err error) {
	first, err := r.in.Peek(1)
	if err != nil {
		return nil, err
	}
	if r.trusted, r.skip = trusted, nil; first[0] == '*' {
		args, err = r.array()
	} else {
		args, err = r.inline()
	}
	switch {
	case err != nil:
		return nil, err
	case r.skip != nil:
		return nil, &Skipped{r.skip}
	}
	return args, nil
}

// keeps claims more bytes, and reports whether the command is still wanted.
func (r *Reader) keeps(bytes int) bool {
	if r.skip == nil {
		r.skip = r.claim(bytes)
	}
	return r.skip == nil
}

func (r *Reader) array() (args [][]byte, _ error) {
	line, err := r.line(maxCountBytes, "too big mbulk count string")
	if err != nil {
		return nil, err
	}
	count, ok := ParseInt(line[1:])
	switch {
	case !ok || count > maxArgs:
		return nil, ProtocolError("invalid multibulk length")
	case !r.trusted && count > maxStrangerArgs:
		return nil, ProtocolError("unauthenticated multibulk length")
	}
	for range count {
		size, err := r.bulkSize()
		if err != nil {
			return nil, err
		}
		arg, err := r.bulk(size)
		if err != nil {
			return nil, err
		}
		if r.keeps(argOverhead) {
			args = append(args, arg)
		}
	}
	return args, nil
}

func (r *Reader) bulkSize() (int, error) {
	kind, err := r.in.ReadByte()
	if err != nil {
		return 0, err
	}
	if kind != '$' {
		return 0, ProtocolError(fmt.Sprintf("expected '$', got '%s'", []byte{kind}))
	}
	line, err := r.line(maxCountBytes, "too big bulk count string")
	if err != nil {
		return 0, err
	}
	size, ok := ParseInt(line)
	switch {
	case !ok || size < 0 || size > maxBulkBytes:
		return 0, ProtocolError("invalid bulk length")
	case !r.trusted && size > maxStrangerBytes:
		return 0, ProtocolError("unauthenticated bulk length")
	case size > int64(r.maxArgBytes):
		r.skip = fmt.Errorf("an argument has %d bytes, and the limit is %d", size, r.maxArgBytes)
	}
	return int(size), nil
}

func (r *Reader) bulk(size int) ([]byte, error) {
	arg := []byte{}
	for len(arg) < size {
		have, next := len(arg), min(size, max(2*len(arg), bufferBytes))
		if !r.keeps(next - have) {
			break
		}
		arg = append(make([]byte, 0, next), arg...)[:next]
		if _, err := io.ReadFull(r.in, arg[have:]); err != nil {
			return nil, err
		}
	}
	if _, err := r.in.Discard(size - len(arg)); err != nil {
		return nil, err
	}
	// Redis does not look, and so stores a cut value when a client has miscounted.
	const miscounted = "a bulk string is longer than announced"
	rest, err := r.line(len("\r"), miscounted)
	if err == nil && len(rest) > 0 {
		err = ProtocolError(miscounted)
	}
	return arg, err
}

// line returns a line without its end. It lasts until the next read.
func (r *Reader) line(limit int, tooLong ProtocolError) (line []byte, _ error) {
	for {
		if _, err := r.in.Peek(1); err != nil {
			return nil, err
		}
		buffered, _ := r.in.Peek(r.in.Buffered())
		part, rest, ended := bytes.Cut(buffered, []byte("\n"))
		if len(line)+len(part) > limit {
			return nil, tooLong
		}
		_, _ = r.in.Discard(len(buffered) - len(rest)) // They are in the buffer.
		if ended && line == nil {
			return bytes.TrimSuffix(part, []byte("\r")), nil
		}
		if line = append(line, part...); ended {
			return bytes.TrimSuffix(line, []byte("\r")), nil
		}
	}
}

// ParseInt reads a whole number as Redis does: with no plus, padding or leading zero.
func ParseInt(text []byte) (int64, bool) {
	var shortest [len("-9223372036854775808")]byte
	if len(text) > len(shortest) {
		return 0, false
	}
	n, err := strconv.ParseInt(string(text), 10, 64)
	return n, err == nil && bytes.Equal(strconv.AppendInt(shortest[:0], n, 10), text)
}
