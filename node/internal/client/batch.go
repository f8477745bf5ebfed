package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

// maxBatch bounds the calls of one batch. Longer lists go in several.
const maxBatch = 1024

// batch is the calls that one caller waits for together. Its memory is used
// again, so the common request allocates nothing but its result.
type batch struct {
	*Client
	ctx     context.Context
	calls   []*call
	started int
	// shutOut is why the window has refused a call. The later ones do not wait anew.
	shutOut error
	left    atomic.Int32
	ended   task.Signal
}

// newBatch returns a batch in which exactly so many calls must be started.
func (c *Client) newBatch(ctx context.Context, calls int) *batch {
	b, _ := c.spare.Get().(*batch)
	if b == nil {
		b = &batch{Client: c, ended: task.NewSignal()}
	}
	for len(b.calls) < calls {
		k := &call{batch: b}
		k.onAnswer = k.answered
		b.calls = append(b.calls, k)
	}
	b.ctx, b.started, b.shutOut = ctx, 0, nil
	b.left.Store(int32(calls))
	return b
}

// start sends a request for a key, unless invalid says why not.
func (b *batch) start(r *wire.Request, key string, invalid error) *call {
	k := b.calls[b.started]
	b.started++
	k.key = append(k.key[:0], key...)
	k.progress = progress{request: *r, err: invalid}
	k.request.Key = k.key
	if invalid == nil {
		k.request.ID, k.err = b.admit(r)
	}
	if k.over = k.err != nil; k.over {
		b.countDown()
		return k
	}
	if k.held = r.IsWrite() || r.Sure; k.held {
		b.waves.join(k)
	} else {
		k.send()
	}
	return k
}

// admit waits for room in the window, and returns the request's ID.
func (b *batch) admit(r *wire.Request) (id change.RequestID, err error) {
	id = change.RequestID{Node: b.net.Self(), Incarnation: b.incarnation}
	if err = cmp.Or(b.shutOut, b.ctx.Err()); err == nil {
		id.Number, id.Floor, err = b.window.enter(b.ctx, r.IsWrite(), len(r.Value))
	}
	if err == nil {
		return id, nil
	}
	if b.shutOut = err; errors.Is(err, errCrowded) && !errors.Is(err, context.Canceled) {
		b.counters.Fail(r.Op)
	}
	return id, fmt.Errorf("%w: %w", api.ErrUnavailable, err)
}

func (b *batch) countDown() {
	if b.left.Add(-1) == 0 {
		b.ended.Raise()
	}
}

// wait returns once all calls are over.
func (b *batch) wait() {
	if b.started == 0 {
		return
	}
	select {
	case <-b.ended:
	case <-b.ctx.Done():
		b.giveUp(b.ctx.Err())
		<-b.ended
	}
}

func (b *batch) giveUp(cause error) {
	for _, k := range b.calls[:b.started] {
		k.giveUp(cause)
	}
}

// release offers the batch for another caller, unless a try may still refer to it.
func (b *batch) release() {
	for _, k := range b.calls[:b.started] {
		k.mu.Lock()
		spent := !k.held && !k.flying && !k.retried
		if spent {
			k.request.Value, k.reply = nil, wire.Reply{}
		}
		k.mu.Unlock()
		if !spent {
			return
		}
	}
	b.spare.Put(b)
}
