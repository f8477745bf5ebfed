package p2pnet

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// bufferBytes is the size of a frameReader's buffer. A longer frame gets its own.
const bufferBytes = 32 << 10

// Keep returns the body of a call or reply in memory that stays as it is.
func Keep(body []byte) []byte {
	if len(body) > bufferBytes {
		return body
	}
	return slices.Clone(body)
}

// frameReader cuts a stream into frames. A frame is valid until the next one is
// read: one small buffer stays in the processor's cache, which fresh ones do not.
type frameReader struct {
	stream platform.Stream
	limit  int
	buffer []byte
	unread []byte
	// progress, unless nil, is told of each read, and whether more is awaited.
	progress func(partial bool)
}

func (r *frameReader) next() (wire.Frame, error) {
	if err := r.fill(wire.LengthSize); err != nil {
		return wire.Frame{}, err
	}
	size := int64(binary.LittleEndian.Uint32(r.unread))
	if size > int64(r.limit) {
		return wire.Frame{}, wire.Errorf(wire.Malformed, "a frame of %d bytes exceeds the limit of %d", size, r.limit)
	}
	end := wire.LengthSize + int(size)
	if err := r.fill(end); err != nil {
		return wire.Frame{}, err
	}
	data := r.unread[wire.LengthSize:end:end]
	r.unread = r.unread[end:]
	f, err := wire.ParseFrame(data)
	if err != nil {
		return f, wire.Errorf(wire.Malformed, "%v", err)
	}
	return f, nil
}

// fill reads until n bytes are unread.
func (r *frameReader) fill(n int) error {
	switch {
	case len(r.unread) >= n:
	case n > bufferBytes:
		r.unread = append(make([]byte, 0, n), r.unread...)
	case r.buffer == nil:
		r.buffer = make([]byte, 0, bufferBytes)
		fallthrough
	default:
		r.unread = append(r.buffer, r.unread...)
	}
	for len(r.unread) < n {
		got, err := r.stream.Read(r.unread[len(r.unread):cap(r.unread)])
		r.unread = r.unread[:len(r.unread)+got]
		if got > 0 && r.progress != nil {
			r.progress(len(r.unread) < n)
		}
		switch {
		case err == nil || len(r.unread) >= n:
		case len(r.unread) > 0 && errors.Is(err, io.EOF):
			return wire.Errorf(wire.Malformed, "a frame is truncated after %d of %d bytes", len(r.unread), n)
		default:
			return err
		}
	}
	return nil
}

// writeFrame sends one frame on a stream that no link owns.
func writeFrame(s platform.Stream, f wire.Frame, body codec.Value) error {
	var w codec.Coder
	f.Write(&w, body)
	_, err := s.Write(w.Buffer())
	return err
}

// result returns the body of a reply, or the error in a failure.
func result(f wire.Frame) ([]byte, error) {
	if f.Kind == wire.KindReply {
		return f.Body, nil
	}
	failure := &wire.Error{}
	if f.Kind != wire.KindFailure || codec.Decode(f.Body, failure) != nil {
		return nil, wire.Errorf(wire.Interrupted, "the answer is malformed")
	}
	return nil, failure
}

func failureOf(err error) *wire.Error {
	return &wire.Error{Cause: wire.CauseOf(err), Text: err.Error()}
}
