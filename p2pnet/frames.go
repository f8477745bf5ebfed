package p2pnet

import (
	"encoding/binary"
	"errors"
	"io"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// chunkBytes is how much a frameReader allocates at a time.
const chunkBytes = 32 << 10

// frameReader cuts a stream into frames. It never reuses its memory, so whoever
// gets a frame may keep parts of it without copying.
type frameReader struct {
	stream platform.Stream
	limit  int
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
	if cap(r.unread) < n {
		r.unread = append(make([]byte, 0, max(n, chunkBytes)), r.unread...)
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
