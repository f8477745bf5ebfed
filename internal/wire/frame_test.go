package wire_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/wire"
)

func TestFramesFollowEachOtherInABuffer(t *testing.T) {
	frames := []wire.Frame{
		{Kind: wire.KindRaft, Call: 1<<32 - 1, Rev: 1 << 60, Body: []byte("body")},
		{Kind: wire.KindReply, Body: []byte{}},
		{Kind: wire.Kinds + 1, Call: 1, Body: make([]byte, 70000)},
	}
	var w codec.Coder
	for _, f := range frames {
		f.Write(&w, wire.Raw(f.Body))
	}
	data := w.Buffer()
	for i, want := range frames {
		end := wire.LengthSize + binary.LittleEndian.Uint32(data)
		if got, err := wire.ParseFrame(data[wire.LengthSize:end]); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("frame %d came back different (error %v)", i, err)
		}
		data = data[end:]
	}
	if len(data) > 0 {
		t.Errorf("%d bytes are left over", len(data))
	}
}

func TestAFrameWithoutAWholeHeadIsMalformed(t *testing.T) {
	for _, data := range [][]byte{nil, {2}, {2, 1}, {2, 1, 0x80}, {0xFF, 0x7F, 1, 1}} {
		if _, err := wire.ParseFrame(data); !errors.Is(err, codec.ErrMalformed) {
			t.Errorf("%x: error %v", data, err)
		}
	}
}

func TestTheLargestJoinFitsAStrangersFrame(t *testing.T) {
	join := wire.Join{Secret: make([]byte, 64), Hello: wire.Hello{Name: strings.Repeat("n", wire.MaxNameBytes)}}
	for range wire.MaxAddrs {
		join.Hello.Addrs = append(join.Hello.Addrs, strings.Repeat("a", wire.MaxAddrBytes))
	}
	var w codec.Coder
	wire.Frame{Kind: wire.KindJoin, Call: 1}.Write(&w, &join)
	if size := len(w.Buffer()); size > wire.MaxJoinBytes {
		t.Errorf("it has %d bytes", size)
	}
}

func TestCauseOfSeesThroughWrapping(t *testing.T) {
	wrapped := fmt.Errorf("calling: %w", wire.Errorf(wire.Busy, "full"))
	if got, plain := wire.CauseOf(wrapped), wire.CauseOf(errors.New("other")); got != wire.Busy || plain != wire.Failed {
		t.Errorf("causes %d and %d", got, plain)
	}
}
