package codec_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"reflect"
	"testing"

	"github.com/lhgrid/lhgrid/internal/codec"
)

// sample has a field of every kind.
type sample struct {
	small    uint8
	signed   int64
	hash     uint64
	yes, no  bool
	data     []byte
	text     string
	numbers  []uint64
	children []child
}

type child struct{ odd uint16 }

func (s *sample) Code(c *codec.Coder) {
	codec.Int(c, &s.small)
	codec.Int(c, &s.signed)
	codec.Fixed(c, &s.hash)
	codec.Flags(c, &s.yes, &s.no)
	codec.Bytes(c, &s.data)
	codec.String(c, &s.text)
	codec.List(c, &s.numbers, codec.Int)
	codec.Values(c, &s.children)
}

func (ch *child) Code(c *codec.Coder) {
	codec.Int(c, &ch.odd)
	c.Require(ch.odd%2 == 1)
}

func full() sample {
	return sample{
		small: 255, signed: math.MaxInt64, hash: 0x0807060504030201, yes: true, data: []byte{9}, text: "hi",
		numbers: []uint64{0, 300}, children: []child{{3}},
	}
}

// Stored data is in this encoding, so it can never change.
func TestTheEncodingIsFixed(t *testing.T) {
	s := full()
	want := []byte("prefix" + "\xff\x01" + "\xff\xff\xff\xff\xff\xff\xff\xff\x7f" + "\x01\x02\x03\x04\x05\x06\x07\x08" +
		"\x01" + "\x01\x09" + "\x02hi" + "\x02\x00\xac\x02" + "\x01\x03")
	if got := codec.Append([]byte("prefix"), &s); !bytes.Equal(got, want) {
		t.Errorf("got %x, want %x", got, want)
	}
}

func TestDecodingReplacesEveryField(t *testing.T) {
	for _, pair := range [][2]sample{{{}, full()}, {full(), {}}} {
		got, want := pair[0], pair[1]
		if err := codec.Decode(codec.Append(nil, &want), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v and error %v, want %+v", got, err, want)
		}
	}
}

func TestAppendingToDecodedBytesLeavesTheInputAlone(t *testing.T) {
	s := full()
	input := codec.Append(nil, &s)
	want := bytes.Clone(input)
	err := codec.Decode(input, &s)
	if s.data = append(s.data, 0xEE); err != nil || !bytes.Equal(input, want) {
		t.Errorf("the input became %x (error %v)", input, err)
	}
}

func TestMalformedInputIsRefused(t *testing.T) {
	s, zero := full(), codec.Append(nil, &sample{})
	// with replaces a one-byte field of the zero sample.
	with := func(at int, value uint64) []byte {
		return append(binary.AppendUvarint(bytes.Clone(zero[:at]), value), zero[at+1:]...)
	}
	inputs := map[string][]byte{
		"an integer too large for its type": with(0, 256),
		"a negative integer":                with(1, 1<<63),
		"an endless integer":                bytes.Repeat([]byte{0xFF}, 40),
		"an unknown flag":                   with(10, 4),
		"bytes beyond the end":              with(11, 1<<40),
		"a string beyond the end":           with(12, 3),
		"a list beyond the end":             with(13, 1<<62),
		"a broken invariant":                codec.Append(nil, &sample{children: []child{{2}}}),
		"a trailing byte":                   append(bytes.Clone(zero), 0),
	}
	whole := codec.Append(nil, &s)
	for n := range whole {
		inputs["truncated to "+string(whole[:n])] = whole[:n]
	}
	for name, input := range inputs {
		if err := codec.Decode(input, &sample{}); !errors.Is(err, codec.ErrMalformed) {
			t.Errorf("%q: error %v", name, err)
		}
	}
}
