// Package wire is the messages that nodes exchange, and the frames that carry
// them.
package wire

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
)

// Kind tells what a frame carries.
type Kind uint8

// The kinds of frame. Their numbers are part of the protocol.
const (
	KindReply Kind = iota
	KindFailure
	KindPing
	KindRelay
	KindFetchMap
	KindPush
	KindRequest
	KindAppend
	KindSeal
	KindCut
	KindFetchTail
	KindList
	KindRead
	KindGive
	KindAdopt
	KindAnnounce
	KindReport
	KindRaft
	KindJoin
	KindAdmit
	KindHello
	KindMeet
	KindAbsence
	KindSuspect
	KindLeave
	KindEvict
	KindInvite
	KindOverflow
	KindFilled
	KindRenew
	KindRecover
	KindFinish
	KindCondemn
	KindDump
	KindInventory
	KindGiveUp
	KindShelve
	KindFetchPart
	KindMend
	KindUnshelve
	KindClaim
	KindInspect
	Kinds
)

// IsPrivate reports whether a call or its reply carries a segment, which no third node may see.
func (k Kind) IsPrivate() bool { return k == KindShelve || k == KindFetchPart }

// Message is the body of a call.
type Message interface {
	codec.Value
	Kind() Kind
}

// CallID pairs a reply with its call. A call with ID zero wants no reply.
type CallID uint32

const (
	// LengthSize is the size of the little-endian length ahead of each frame.
	LengthSize = 4
	// MaxFrameBytes bounds a member's frame, and MaxJoinBytes a stranger's.
	MaxFrameBytes = 16 << 20
	MaxJoinBytes  = 8 << 10
)

// Frame is one call or reply.
type Frame struct {
	Kind Kind
	Call CallID
	// Rev is the revision of the sender's map. A receiver that is behind fetches
	// the rest, so every reply is the papers' image adjustment message.
	Rev  grid.Revision
	Body []byte
}

func (f *Frame) codeHead(c *codec.Coder) {
	codec.Int(c, &f.Kind)
	codec.Int(c, &f.Call)
	codec.Int(c, &f.Rev)
}

// Write appends the frame, with its length and the given body, to a writer.
func (f Frame) Write(w *codec.Coder, body codec.Value) {
	start := len(w.Buffer())
	*w = codec.Writer(append(w.Buffer(), 0, 0, 0, 0))
	f.codeHead(w)
	body.Code(w)
	buf := w.Buffer()
	binary.LittleEndian.PutUint32(buf[start:], uint32(len(buf)-start-LengthSize))
}

// ParseFrame reads a frame without its length.
func ParseFrame(data []byte) (Frame, error) {
	var f Frame
	r := codec.Reader(data)
	if f.codeHead(&r); r.Failed() {
		return f, fmt.Errorf("a frame's head: %w", codec.ErrMalformed)
	}
	f.Body = r.Buffer()
	return f, nil
}

// None is an empty body.
type None struct{}

// Code implements codec.Value.
func (*None) Code(*codec.Coder) {}

// Raw is a body that is already encoded. It cannot be decoded into.
type Raw []byte

// Code implements codec.Value.
func (r Raw) Code(c *codec.Coder) { *c = codec.Writer(append(c.Buffer(), r...)) }

// Cause classifies a failed call.
type Cause uint8

// The causes. Their numbers are part of the protocol.
const (
	Failed      Cause = iota // for a reason that only the text gives
	Malformed                // the call could not be read
	Unreachable              // the call was never sent
	Interrupted              // the call was sent, and no answer came
	Busy                     // a queue was full; the call may have been served
	Stranger                 // the caller is not a member
	Removed                  // the caller has left or was evicted
	NotLeader                // the callee does not lead the coordinator
	Refused                  // the coordinator will not do that
	Outdated                 // the call belongs to another epoch or attempt
	Copied                   // another node runs with the caller's key
)

// Error is the body of a failure frame, and the error of a failed call.
type Error struct {
	Cause Cause
	Text  string
}

// Errorf returns an Error.
func Errorf(cause Cause, format string, args ...any) error {
	return &Error{Cause: cause, Text: fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string { return e.Text }

// Code implements codec.Value.
func (e *Error) Code(c *codec.Coder) {
	codec.Int(c, &e.Cause)
	codec.String(c, &e.Text)
}

// CauseOf returns the cause of an error, or Failed if it has none.
func CauseOf(err error) Cause {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Cause
	}
	return Failed
}
