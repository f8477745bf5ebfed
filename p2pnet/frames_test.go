package p2pnet_test

import (
	"encoding/binary"
	"io"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/wire"
)

func frame(kind wire.Kind, body codec.Value) []byte {
	var w codec.Coder
	wire.Frame{Kind: kind, Call: 1}.Write(&w, body)
	return w.Buffer()
}

func length(n uint32) []byte { return binary.LittleEndian.AppendUint32(nil, n) }

// send opens a stream to node 1 in a peer's name, and writes to it.
func (o *office) send(from grid.NodeID, data []byte) pipe {
	p, err := o.dial(peerOf(from), peerOf(1), platform.CallLane)
	if err == nil {
		_, err = p.Write(data)
	}
	if err != nil {
		o.t.Fatal(err)
	}
	return p
}

// answer reads a frame, and returns the failure in it, if it is one.
func answer(p pipe) error {
	var size uint32
	if err := binary.Read(p, binary.LittleEndian, &size); err != nil {
		return err
	}
	data := make([]byte, size)
	if _, err := io.ReadFull(p, data); err != nil {
		return err
	}
	f, err := wire.ParseFrame(data)
	if err != nil || f.Kind == wire.KindReply {
		return err
	}
	failure := &wire.Error{}
	if err := codec.Decode(f.Body, failure); err != nil {
		return err
	}
	return failure
}

// badFrames returns input that no stream survives, by the error that it earns.
func badFrames(limit uint32) map[string][]byte {
	return map[string][]byte{
		"truncated after 2 of 4 bytes":  {9, 0},
		"truncated after 9 of 16 bytes": frame(wire.KindRaft, &wire.Raft{Message: []byte("message")})[:9],
		"exceeds the limit":             length(limit + 1),
		"4294967295 bytes exceeds":      length(1<<32 - 1),
		"a frame's head":                length(0),
	}
}

func TestAStrangerIsToldOfItsBadFrame(t *testing.T) {
	for text, data := range badFrames(wire.MaxJoinBytes) {
		inOffice(t, func(t *testing.T, o *office) {
			o.start(1, o.first)
			p := o.send(4, data)
			_ = p.PipeWriter.Close()
			wantFailure(t, answer(p), wire.Malformed, text)
			o.start(2, o.first).wantEcho(t, 1)
		})
	}
}

func TestAMembersBadFrameEndsOnlyItsStream(t *testing.T) {
	for text, data := range badFrames(wire.MaxFrameBytes) {
		inOffice(t, func(t *testing.T, o *office) {
			callee, member := o.start(1, o.first), o.start(2, o.first)
			p := o.send(2, data)
			_ = p.PipeWriter.Close()
			_, _ = io.Copy(io.Discard, p)
			if synctest.Wait(); !strings.Contains(callee.log.String(), text) || callee.served.Load() != 0 {
				t.Errorf("served %d calls and logged %q, want none and %q", callee.served.Load(), &callee.log, text)
			}
			callee.wantEcho(t, 2)
			member.wantEcho(t, 1)
		})
	}
}

func TestABadCallFailsAndItsStreamGoesOn(t *testing.T) {
	inOffice(t, func(t *testing.T, o *office) {
		callee, p := o.start(1, o.first), o.send(2, nil)
		call := func(kind wire.Kind, body codec.Value) error {
			_, _ = p.Write(frame(kind, body))
			return answer(p)
		}
		wantFailure(t, call(200, &wire.None{}), wire.Malformed, "kind 200 are unknown")
		wantFailure(t, call(wire.KindSeal, &wire.Seal{}), wire.Malformed, "are unknown")
		wantFailure(t, call(wire.KindRelay, &wire.Relay{From: 2, To: 1, Inner: 200}), wire.Malformed, "kind 200 are unknown")
		wantFailure(t, call(wire.KindRelay, &wire.Relay{From: 9, To: 1, Inner: wire.KindRaft}), wire.Unreachable, "as a member")
		for _, kind := range []wire.Kind{wire.KindRaft, wire.KindPush, wire.KindFetchMap, wire.KindRelay} {
			wantFailure(t, call(kind, wire.Raw{0xFF}), wire.Malformed, "malformed or truncated")
		}
		if err := call(wire.KindRaft, &wire.Raft{}); err != nil || callee.served.Load() != 1 {
			t.Errorf("a sound call gave error %v, and %d were served", err, callee.served.Load())
		}
	})
}
