package server

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/tutor"
)

const (
	// adoptBytes is about how much one Adopt carries.
	adoptBytes = 512 << 10
	// A giver pauses the moving keys once no more than fewKeys of them are left
	// to send again, or after catchUps tries to get there.
	fewKeys  = 256
	catchUps = 4
	// maxWrittenBytes bounds the keys that a giver remembers to send again, each counted
	// with writtenOverhead. At half of that it sends them, and at all of it further
	// writes of moving keys wait.
	maxWrittenBytes = 4 << 20
	writtenOverhead = 64
	// givePoll is how long a Give waits for the attempt before it answers.
	givePoll = 2 * time.Second
)

var errFilling = errors.New("the bucket is still filling")

// giving is one attempt to hand a range of hashes to another bucket: half of it
// to a new child in a split, or all of it to the parent in a merge.
//
// The giver copies the moving records to the taker, as protected writes there,
// and goes on serving. It sends again what was written meanwhile, pauses those
// keys, sends the rest with its request table and their pupils, and then takes
// the range out of its own header. That write is the commit point: until then
// the giver has everything, and afterwards the taker has the range on disk.
// Records outside a bucket's range are seen by nobody.
//
// An attempt is named by the stamp of a change that the giver has committed, so
// only a current holder can start one, and a later one has a higher name. The
// taker starts each attempt with the range empty, and refuses earlier ones.
type giving struct {
	wire.Transfer
	moving  lh.Range
	attempt slot.Stamp
	done    chan struct{}
	err     error // once done

	// These are under the holder's lock.
	written      map[string]lh.Hash // moving keys that must be sent again
	writtenBytes int
	paused       bool
}

func (g *giving) pauses(hash lh.Hash) bool { return g != nil && g.paused && g.moving.Contains(hash) }

// holdsBack reports whether a user's write must wait.
func (g *giving) holdsBack(hash lh.Hash) bool {
	return g != nil && (g.paused || g.writtenBytes >= maxWrittenBytes) && g.moving.Contains(hash)
}

func (g *giving) touch(hash lh.Hash, key string) {
	if g == nil || !g.moving.Contains(hash) {
		return
	}
	if _, known := g.written[key]; !known {
		g.written[key], g.writtenBytes = hash, g.writtenBytes+len(key)+writtenOverhead
	}
}

// underWay reports an error unless the map has a transfer in one of some phases.
// It keeps a delayed call from acting in a later life of the bucket.
func (s *Server) underWay(t wire.Transfer, phases ...grid.Phase) error {
	if m := s.Net.Map(); wire.TransferOf(m) != t || !slices.Contains(phases, m.Phase) {
		return wire.Errorf(wire.Outdated, "the move from bucket %d to %d is not at that step", t.From, t.To)
	}
	return nil
}

func (s *Server) serveGive(ctx context.Context, _ grid.NodeID, m *wire.Give) (codec.Value, error) {
	h, err := s.holderFor(m.From)
	if err != nil {
		return nil, err
	}
	var g *giving
	// The round settles any earlier attempt, and proves that this holder is current.
	err = h.do(ctx, true, func() (err error) {
		g, err = h.beginGiving(m.Transfer)
		return err
	})
	if err != nil || g == nil {
		return &wire.Progress{Done: true}, err
	}
	select {
	case <-g.done:
		return &wire.Progress{Done: true}, g.err
	case <-time.After(givePoll):
		return &wire.Progress{}, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// beginGiving returns the attempt under way, or nil if the range is given.
func (h *holder) beginGiving(t wire.Transfer) (*giving, error) {
	if err := h.underWay(t, grid.Splitting, grid.Merging); err != nil || !h.header.Range(h.id).Contains(t.Moving().First) {
		return nil, err
	}
	switch {
	case h.giving != nil && h.giving.Transfer == t:
		return h.giving, nil
	case h.giving != nil:
		return nil, errors.New("the last move has not ended here")
	case !h.whole():
		return nil, errFilling
	}
	g := &giving{Transfer: t, moving: t.Moving(), done: make(chan struct{}), written: map[string]lh.Hash{}}
	h.giving = g
	h.tasks.Go(func(context.Context) {
		defer close(g.done)
		g.err = h.give(g)
		h.mu.Lock()
		h.giving = nil
		h.mu.Unlock()
		h.waiting.wake()
		h.chores.Raise()
	})
	return g, nil
}

func (h *holder) give(g *giving) error {
	err := h.do(h.ctx, true, func() error {
		g.attempt = h.next
		h.stage(&change.Change{})
		return nil
	})
	if err == nil {
		err = h.copyMoving(g)
	}
	for try := 0; err == nil && try < catchUps && h.countWritten(g) > fewKeys; try++ {
		err = h.copyWritten(g, &wire.Adopt{})
	}
	if err != nil {
		return err
	}
	// The round commits every outcome in the table before the taker hears of it.
	last := &wire.Adopt{Last: true}
	err = h.do(h.ctx, false, func() error {
		g.paused, last.Table = true, codec.Append(nil, &h.table)
		last.Pupils = tutor.Roll(h.header.Pupils).Within(h.Net.Map(), g.moving)
		return nil
	})
	if err == nil {
		err = h.copyWritten(g, last)
	}
	if err != nil {
		return err
	}
	return h.do(h.ctx, true, func() error {
		header := h.header.Header
		header.Level, header.Closed = g.Child().BirthLevel(), g.IsMerge()
		header.Pupils = tutor.Roll(header.Pupils).Without(last.Pupils)
		h.setHeader(header)
		// The taker answers claims without knowing of these.
		maps.DeleteFunc(h.moving, func(id slot.UploadID, _ move) bool { return g.moving.Contains(id.Hash) })
		return nil
	})
}
