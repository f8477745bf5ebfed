package p2pnet

import (
	"context"
	"errors"
	"time"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/wire"
)

const (
	// CallTimeout ends a call that a live peer never answers. A silent peer's
	// calls fail much sooner.
	CallTimeout = 30 * time.Second
	// maxHandlers bounds the handlers that run on goroutines of their own.
	maxHandlers = 1024
)

// Done receives the body of a reply, or the call's error. It must not block, and
// must Keep the body to use it later.
type Done func(reply []byte, err error)

func laneOf(kind wire.Kind) platform.Lane {
	switch kind {
	case wire.KindList, wire.KindRead, wire.KindAdopt, wire.KindDump, wire.KindShelve, wire.KindFetchPart:
		return platform.BulkLane
	}
	return platform.CallLane
}

// Go sends a call, and has done with m when it returns. It calls done once, on
// another goroutine. With a nil done, which a private call must not have, no reply is sent.
func (n *Net) Go(to grid.NodeID, m wire.Message, timeout time.Duration, done Done) {
	p := n.peer(to)
	if via := grid.NodeID(p.via.Load()); via != 0 {
		if m.Kind().IsPrivate() {
			go done(nil, wire.Errorf(wire.Unreachable, "there is no direct connection to %s", n.Map().Name(to)))
			return
		}
		n.relay(via, p, m, timeout, n.watchDetour(p, via, done))
		return
	}
	n.direct(p, laneOf(m.Kind()), m, timeout, done)
}

func (n *Net) direct(p *peer, lane platform.Lane, m wire.Message, timeout time.Duration, done Done) {
	l, err := n.linkTo(p, lane)
	if err == nil {
		err = l.call(m, n.ticks.Load()+int64(timeout/tickInterval)+1, done)
	}
	if err != nil && done != nil {
		go done(nil, err)
	}
}

// Call sends a call, and decodes its reply into reply, unless that is nil.
func (n *Net) Call(ctx context.Context, to grid.NodeID, m wire.Message, reply codec.Value) error {
	body, err := n.Exchange(ctx, to, m)
	if err != nil || reply == nil {
		return err
	}
	return codec.Decode(body, reply)
}

// Exchange sends a call, and returns the body of its reply.
func (n *Net) Exchange(ctx context.Context, to grid.NodeID, m wire.Message) ([]byte, error) {
	type answer struct {
		body []byte
		err  error
	}
	answered := make(chan answer, 1)
	n.Go(to, m, CallTimeout, func(body []byte, err error) { answered <- answer{Keep(body), err} })
	select {
	case a := <-answered:
		return a.body, a.err
	case <-ctx.Done():
		return nil, wire.Errorf(wire.Interrupted, "no answer from %s: %v", n.Map().Name(to), ctx.Err())
	}
}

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
