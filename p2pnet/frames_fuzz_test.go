package p2pnet

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"testing"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// trickle is a stream whose reads bring so many bytes at most.
type trickle struct {
	platform.Stream
	data *bytes.Reader
	step int
}

func (s trickle) Read(p []byte) (int, error) { return s.data.Read(p[:min(len(p), s.step)]) }

// However a stream is cut into reads, it gives the frames that its lengths mark off.
func FuzzFrames(f *testing.F) {
	const limit = 2 * bufferBytes
	var w codec.Coder
	wire.Frame{Kind: wire.KindPing, Call: 1, Rev: 1 << 44}.Write(&w, &wire.Ping{})
	wire.Frame{Kind: wire.KindFailure, Call: 300}.Write(&w, &wire.Error{Cause: wire.Busy, Text: "busy"})
	short := bytes.Clone(w.Buffer())
	wire.Frame{Kind: wire.KindReply}.Write(&w, make(wire.Raw, bufferBytes))
	for _, seed := range [][]byte{nil, short, short[:len(short)-1], append(w.Buffer(), short...), {0, 0, 0, 0}, {1, 0, 1, 0}} {
		f.Add(seed, uint16(0))
		f.Add(seed, uint16(5000))
	}
	f.Fuzz(func(t *testing.T, data []byte, step uint16) {
		r := frameReader{stream: trickle{data: bytes.NewReader(data), step: 1 + int(step)}, limit: limit}
		for len(data) > 0 {
			got, err := r.next()
			var frame []byte
			if len(data) >= wire.LengthSize {
				size, rest := int64(binary.LittleEndian.Uint32(data)), data[wire.LengthSize:]
				if size <= int64(min(limit, len(rest))) {
					frame, data = rest[:size], rest[size:]
				}
			}
			want, malformed := wire.ParseFrame(frame)
			if malformed != nil && wire.CauseOf(err) == wire.Malformed {
				return
			}
			if malformed != nil || err != nil || got.Kind != want.Kind || got.Call != want.Call || got.Rev != want.Rev || !bytes.Equal(got.Body, want.Body) {
				t.Fatalf("read %+v (%v), want %+v (%v)", got, err, want, malformed)
			}
			if _, err := result(got); (err == nil) != (got.Kind == wire.KindReply) {
				t.Fatalf("a frame of kind %d answers with the error %v", got.Kind, err)
			}
		}
		if _, err := r.next(); !errors.Is(err, io.EOF) {
			t.Fatalf("the stream ends with %v", err)
		}
	})
}
