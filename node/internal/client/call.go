package client

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/p2pnet"
)

// call is one request, through all of its tries. The first try takes no
// goroutine. A write keeps its ID, so it applies once however often it is sent.
type call struct {
	*batch
	onAnswer p2pnet.Done
	key      []byte

	// mu keeps a caller that gives up apart from a try that reads its value. Once
	// over is set, nothing changes any more.
	mu sync.Mutex
	progress
}

type progress struct {
	over      bool
	held      bool // for the next wave
	wave      wave // that the first try went with, until it has landed
	flying    bool // a try is unanswered
	uncertain bool // some try of a write may take effect
	retried   bool
	recovered bool
	holder    grid.NodeID // that the last try went to
	image     *grid.Map   // of the last try
	sent      int         // tries
	err       error
	request   wire.Request
	reply     wire.Reply
	in        codec.Coder

	// tries belongs to whoever runs the retries, one at a time.
	tries tries
}

// end is called with the lock held.
func (k *call) end(err error) {
	if k.over, k.err = true, err; err != nil && !errors.Is(err, context.Canceled) && !errors.Is(err, api.ErrInvalid) {
		k.counters.Fail(k.request.Op)
	}
	k.land()
	k.window.leave(k.request.IsWrite(), len(k.request.Value), k.request.ID.Number)
	k.countDown()
}

func (k *call) land() {
	if k.wave != 0 {
		k.waves.landed(k.wave)
		k.wave = 0
	}
}

func (k *call) giveUp(cause error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	switch {
	case k.over:
	case k.request.IsWrite() && (k.uncertain || k.flying):
		k.end(doubt{cause})
	default:
		k.end(fmt.Errorf("%w: %w", api.ErrUnavailable, cause))
	}
}

// doubt is the error of a write that may yet take effect.
type doubt struct{ cause error }

func (d doubt) Error() string {
	return fmt.Sprintf("%v: the write may or may not take effect; a sure search tells what the key holds: %v", api.ErrUnknownOutcome, d.cause)
}

func (d doubt) Unwrap() []error { return []error{api.ErrUnknownOutcome, d.cause} }

// send makes one try.
func (k *call) send() { k.sendWith(0) }

func (k *call) sendWith(w wave) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.held, k.wave = false, w; k.over {
		k.land()
		return
	}
	k.image = k.net.Map()
	k.request.Bucket = k.image.File.Address(k.request.HashIn(k.image))
	k.holder = k.image.Holder(k.request.Bucket)
	k.counters.Send(k.request.Op, k.sent > 0)
	k.sent++
	// A call to a holder that is down would only wait for its silence once more.
	if node := k.image.Node(k.holder); node == nil || node.Presence >= grid.Down && k.holder != k.net.Self() {
		k.retryLater(wire.Errorf(wire.Unreachable, "bucket %d has no holder that is up", k.request.Bucket))
		return
	}
	k.flying = true
	k.net.Go(k.holder, &k.request, p2pnet.CallTimeout, k.onAnswer)
}

var (
	errMisplaced = errors.New("the bucket has moved")
	errWaiting   = errors.New("the bucket's group is waiting for a member")
)

func (k *call) answered(body []byte, err error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.over {
		return
	}
	k.flying, k.reply = false, wire.Reply{}
	if err == nil {
		if !k.request.IsWrite() {
			body = p2pnet.Keep(body)
		}
		k.in = codec.Reader(body)
		k.reply.Code(&k.in)
		err = k.in.Finish()
	}
	if err != nil {
		k.uncertain = k.uncertain || wire.CauseOf(err) != wire.Unreachable
		k.retryLater(err)
		return
	}
	k.counters.Saw(k.request.Op, k.reply.Forwards)
	k.uncertain = k.uncertain || k.reply.Uncertain
	k.request.Forwards = k.reply.Forwards // so that it is never forwarded again
	switch k.reply.Status {
	case wire.Served:
		k.end(nil)
	case wire.Full:
		k.end(k.errFull())
	case wire.Rejected:
		k.end(fmt.Errorf("%w: %s", api.ErrInvalid, k.reply.Value))
	case wire.Misplaced:
		k.retryLater(errMisplaced)
	default:
		k.retryLater(errWaiting)
	}
}

func (k *call) errFull() error {
	m, why := k.net.Map(), "it has no rank left for a record of that size"
	if full := m.FullWitnesses(k.request.Bucket); len(full) > 0 && m.Node(full[0]).Short {
		why = fmt.Sprintf("the disk of %s is nearly full; make room on it, or join another node", m.Name(full[0]))
	} else if len(full) > 0 {
		why = fmt.Sprintf("%s stores all that its --disk allows; raise that, join another node, or delete records", m.Name(full[0]))
	}
	if k.uncertain {
		return doubt{fmt.Errorf("bucket %d is full: %s", k.request.Bucket, why)}
	}
	return fmt.Errorf("%w: bucket %d is full: %s", api.ErrFull, k.request.Bucket, why)
}
