package p2pnet

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

const (
	// maxQueuedBytes bounds what waits for a link's next write. Beyond it, calls
	// fail and replies shrink to failures.
	maxQueuedBytes = 32 << 20
	// maxBacklogBytes closes the link of a peer that goes on calling, and reads not even those.
	maxBacklogBytes = 2 * maxQueuedBytes
	// maxIdleBuffer is the largest buffer that a link keeps through a quiet tick, and
	// maxBusyBuffer through any.
	maxIdleBuffer = 4 << 10
	maxBusyBuffer = 2 << 20
)

// link is one stream to a peer, and the calls that await an answer on it.
type link struct {
	net  *Net
	peer *peer
	lane platform.Lane
	wake task.Signal

	heard     atomic.Bool // since the last tick
	receiving atomic.Bool // a long frame has made progress since the last tick
	proven    atomic.Bool // the peer has talked to us as a member
	in        codec.Coder // the reading goroutine's alone
	silent    int         // ticks without a word while calls waited; the ticker's alone
	crowded   int         // such ticks that the other lane has excused; the ticker's too

	mu     sync.Mutex
	out    codec.Coder
	spare  []byte // the last write's buffer
	wrote  bool   // since the last tick
	calls  map[wire.CallID]pending
	lastID wire.CallID
	stream platform.Stream
	cancel context.CancelFunc
	err    error
}

type pending struct {
	done    Done
	expires int64 // in ticks
}

// ending tells why a link failed, and so what follows.
type ending uint8

const (
	abandoned ending = iota // by this node
	broken                  // the peer may well answer a new one
	silent                  // the peer cannot be reached
)

// call queues a call. If it returns nil, done is called once, unless it is nil.
func (l *link) call(m wire.Message, expires int64, done Done) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil {
		return wire.Errorf(wire.Unreachable, "%v", l.err)
	}
	if len(l.out.Buffer()) > maxQueuedBytes {
		return wire.Errorf(wire.Busy, "too much is waiting to be sent to %s", l.name())
	}
	f := wire.Frame{Kind: m.Kind(), Rev: l.net.Map().Rev}
	if done != nil {
		l.lastID = max(l.lastID+1, 1)
		f.Call, l.calls[l.lastID] = l.lastID, pending{done, expires}
	}
	f.Write(&l.out, m)
	l.wake.Raise()
	return nil
}

func (l *link) answer(kind wire.Kind, id wire.CallID, body codec.Value) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch queued := len(l.out.Buffer()); {
	case l.err != nil:
		return
	case queued > maxBacklogBytes:
		_ = l.stream.Close()
		return
	case queued > maxQueuedBytes:
		kind, body = wire.KindFailure, &wire.Error{Cause: wire.Busy, Text: "too many replies are waiting to be sent"}
	}
	wire.Frame{Kind: kind, Call: id, Rev: l.net.Map().Rev}.Write(&l.out, body)
	l.wake.Raise()
}

func (l *link) name() string { return l.net.Map().Name(l.peer.id) }

// run reads and writes until the link fails.
func (l *link) run(ctx context.Context, frames *frameReader) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	if !l.attach(frames.stream, cancel) {
		_ = frames.stream.Close()
		return
	}
	l.net.tasks.Go(func(context.Context) { l.write(ctx, frames.stream) })
	frames.limit, frames.progress = wire.MaxFrameBytes, l.progress
	for {
		f, err := frames.next()
		if err == nil {
			err = l.receive(f)
		}
		if err != nil {
			if wire.CauseOf(err) == wire.Malformed {
				l.net.log.Warn("closing a connection", "node", l.name(), "error", err)
			}
			l.fail(err, broken)
			return
		}
	}
}

func (l *link) progress(partial bool) {
	l.heard.Store(true)
	l.peer.heard[l.lane].Store(true)
	if partial {
		l.receiving.Store(true)
	}
}

func (l *link) receive(f wire.Frame) error {
	if f.Kind == wire.KindFailure && f.Call == 0 {
		_, refusal := result(f)
		if wire.CauseOf(refusal) == wire.Removed {
			l.net.fenced.Store(true)
			l.net.events.Removed()
		}
		return refusal
	}
	if !l.proven.Load() {
		l.proven.Store(true)
		l.peer.met.Store(true)
	}
	l.net.noteRevision(l.peer, f.Rev)
	if f.Kind > wire.KindFailure {
		l.net.dispatch(f.Kind, Incoming{From: l.peer.id, Rev: f.Rev, Body: f.Body, link: l, id: f.Call})
		return nil
	}
	l.mu.Lock()
	call, ok := l.calls[f.Call]
	delete(l.calls, f.Call)
	l.mu.Unlock()
	if ok {
		call.done(result(f))
	}
	return nil
}

func (l *link) write(ctx context.Context, stream platform.Stream) {
	for {
		select {
		case <-l.wake:
		case <-ctx.Done():
			return
		}
		runtime.Gosched() // whoever is ready to run may add to this write
		l.mu.Lock()
		frames := l.out.Buffer()
		l.out, l.spare, l.wrote = codec.Writer(l.spare), nil, true
		l.mu.Unlock()
		if len(frames) > 0 {
			if _, err := stream.Write(frames); err != nil {
				l.fail(err, broken)
				return
			}
		}
		l.mu.Lock()
		l.spare = frames[:0]
		l.mu.Unlock()
	}
}

// shrink lets go of buffers that a burst has left behind.
func (l *link) shrink() {
	l.mu.Lock()
	defer l.mu.Unlock()
	limit := maxIdleBuffer
	if l.wrote {
		limit = maxBusyBuffer
	}
	if l.wrote = false; cap(l.spare) > limit {
		l.spare = nil
	}
	if out := l.out.Buffer(); len(out) == 0 && cap(out) > limit {
		l.out = codec.Coder{}
	}
}

// fail ends the link and its calls.
func (l *link) fail(cause error, how ending) {
	carried := l.net.removeLink(l)
	l.mu.Lock()
	if l.err != nil {
		l.mu.Unlock()
		return
	}
	calls, stream, cancel := l.calls, l.stream, l.cancel
	// A peer that refuses the link has acted on none of its calls.
	if refused := wire.CauseOf(cause); stream == nil || refused == wire.Stranger || refused == wire.Removed {
		l.err = wire.Errorf(wire.Unreachable, "cannot reach %s: %v", l.name(), cause)
	} else {
		l.err = wire.Errorf(wire.Interrupted, "lost the connection to %s: %v", l.name(), cause)
	}
	l.calls, l.out = nil, codec.Coder{}
	l.mu.Unlock()

	if cancel != nil {
		cancel()
	}
	if stream != nil {
		_ = stream.Close()
	}
	for _, call := range calls {
		call.done(nil, l.err)
	}
	switch {
	case !carried:
	case how == silent:
		l.net.lost(l.peer)
	case how == broken && l.proven.Load() && (len(calls) > 0 || l.peer.watched.Load()):
		l.net.ping(l.peer) // a killed process refuses this at once
	}
}
