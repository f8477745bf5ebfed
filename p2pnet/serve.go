package p2pnet

import (
	"context"
	"errors"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// maxHandlers bounds the handlers that run on goroutines of their own.
const maxHandlers = 1024

// Incoming is a call from a member, to be answered once.
type Incoming struct {
	From grid.NodeID
	// Rev is the revision of the caller's map.
	Rev grid.Revision
	// Body is valid until the inline handler returns. See Keep.
	Body []byte
	link *link
	id   wire.CallID
}

// Reply answers the call.
func (in Incoming) Reply(body codec.Value) {
	if in.id != 0 {
		in.link.answer(wire.KindReply, in.id, body)
	}
}

// Fail answers the call with an error.
func (in Incoming) Fail(err error) {
	if in.id != 0 {
		in.link.answer(wire.KindFailure, in.id, failureOf(err))
	}
}

// pass answers the call with the result of another. It is a Done.
func (in Incoming) pass(reply []byte, err error) {
	if err != nil {
		in.Fail(err)
	} else {
		in.Reply(wire.Raw(reply))
	}
}

// Decode reads the call into m, or fails it and returns false.
// It is for inline handlers.
func (in Incoming) Decode(m wire.Message) bool {
	r := &in.link.in
	*r = codec.Reader(in.Body)
	m.Code(r)
	err := r.Finish()
	if err != nil {
		in.Fail(wire.Errorf(wire.Malformed, "a call of kind %d: %v", m.Kind(), err))
	}
	return err == nil
}

func (n *Net) dispatch(kind wire.Kind, in Incoming) {
	if kind >= wire.Kinds || n.handlers[kind] == nil {
		in.Fail(wire.Errorf(wire.Malformed, "calls of kind %d are unknown here", kind))
		return
	}
	n.handlers[kind](in)
}

// HandleInline serves a kind of call on the goroutine that reads the link, so
// serve must not block.
func (n *Net) HandleInline(kind wire.Kind, serve func(Incoming)) { n.handlers[kind] = serve }

// Handle serves a kind of call on a goroutine each, with a map that is at least
// as new as the caller's. A nil reply is an empty one.
func Handle[M any, P interface {
	*M
	wire.Message
}](n *Net, serve func(ctx context.Context, from grid.NodeID, m P) (codec.Value, error)) {
	n.HandleInline(P(new(M)).Kind(), func(in Incoming) {
		in.Body = Keep(in.Body)
		if m := P(new(M)); in.Decode(m) {
			n.Defer(in, func(ctx context.Context) (codec.Value, error) { return serve(ctx, in.From, m) })
		}
	})
}

// ErrAnswered tells Defer that the call is answered, or will be, by other means.
var ErrAnswered = errors.New("answered")

// Defer goes on with an inline call as Handle would.
func (n *Net) Defer(in Incoming, serve func(context.Context) (codec.Value, error)) {
	select {
	case n.serving <- struct{}{}:
	default:
		in.Fail(wire.Errorf(wire.Busy, "%s is serving too many calls", n.Map().Name(n.Self())))
		return
	}
	n.tasks.Go(func(ctx context.Context) {
		defer func() { <-n.serving }()
		ctx, cancel := context.WithTimeout(ctx, CallTimeout)
		defer cancel()
		var reply codec.Value
		err := n.catchUp(ctx, in.From, in.Rev)
		if err == nil {
			reply, err = serve(ctx)
		}
		switch {
		case errors.Is(err, ErrAnswered):
		case err != nil:
			in.Fail(ownFailure(err))
		case reply == nil:
			in.Reply(&wire.None{})
		default:
			in.Reply(reply)
		}
	})
}

// ownFailure keeps the failure of a handler's own calls from reading as if the
// call that it served had not arrived.
func ownFailure(err error) error {
	if cause := wire.CauseOf(err); cause == wire.Unreachable || cause == wire.Interrupted {
		return wire.Errorf(wire.Failed, "%v", err)
	}
	return err
}
