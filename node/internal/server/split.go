package server

import (
	"context"
	"errors"
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
	"github.com/lhgrid/lhgrid/tutor"
)

const (
	// adoptBytes is about how much one Adopt carries.
	adoptBytes = 512 << 10
	// A split pauses the moving keys once no more than fewKeys of them are left
	// to send again, or after catchUps tries to get there.
	fewKeys  = 256
	catchUps = 4
	// splitPoll is how long a Split call waits for the split before it answers.
	splitPoll = 2 * time.Second
)

var errFilling = errors.New("the bucket is still filling")

// split is one attempt to give half of a bucket's range to a new bucket.
//
// The source copies the moving records to the target, as protected writes there,
// and goes on serving. It sends again what was written meanwhile, pauses those
// keys, sends the rest with its request table and the target's pupils, and then
// raises the level in its own header. That write is the commit point: until then
// the source has everything, and afterwards the target has its half on disk.
// The records left behind are outside the source's range, so nobody sees them.
//
// An attempt is named by the stamp of a change that the source has committed, so
// only a current holder can start one, and a later one has a higher name. The
// target starts each attempt empty, and refuses earlier ones.
type split struct {
	target  lh.BucketID
	moving  lh.Range
	attempt slot.Stamp
	done    chan struct{}
	err     error // once done

	// These are under the holder's lock.
	written map[string]lh.Hash // moving keys that must be sent again
	paused  bool
}

func (s *split) pauses(hash lh.Hash) bool { return s != nil && s.paused && s.moving.Contains(hash) }

func (s *split) touch(hash lh.Hash, key string) {
	if s != nil && s.moving.Contains(hash) {
		s.written[key] = hash
	}
}

func (s *Server) serveSplit(ctx context.Context, _ grid.NodeID, m *wire.Split) (codec.Value, error) {
	h, err := s.holderFor(m.Target.Parent())
	if err != nil {
		return nil, err
	}
	var sp *split
	// The round settles any earlier attempt, and proves that this holder is current.
	err = h.do(ctx, true, func() (err error) {
		sp, err = h.beginSplit(m.Target)
		return err
	})
	if err != nil || sp == nil {
		return &wire.Progress{Done: true}, err
	}
	select {
	case <-sp.done:
		return &wire.Progress{Done: true}, sp.err
	case <-time.After(splitPoll):
		return &wire.Progress{}, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// beginSplit returns the attempt under way, or nil if the split is committed.
func (h *holder) beginSplit(target lh.BucketID) (*split, error) {
	m := h.Net.Map()
	switch {
	case h.header.Level >= target.BirthLevel():
		return nil, nil
	case h.split != nil && h.split.target == target:
		return h.split, nil
	case h.split != nil || m.Split != grid.Copying || m.File.Next() != target:
		return nil, wire.Errorf(wire.Outdated, "bucket %d is not to split into %d now", h.id, target)
	case !h.whole():
		return nil, errFilling
	}
	sp := &split{target: target, moving: target.Range(target.BirthLevel()), done: make(chan struct{}), written: map[string]lh.Hash{}}
	h.split = sp
	h.tasks.Go(func(context.Context) {
		defer close(sp.done)
		sp.err = h.runSplit(sp)
		h.mu.Lock()
		h.split = nil
		h.mu.Unlock()
		h.waiting.wake()
		h.chores.Raise()
	})
	return sp, nil
}

func (h *holder) runSplit(sp *split) error {
	err := h.do(h.ctx, true, func() error {
		sp.attempt = h.next
		h.stage(&change.Change{})
		return nil
	})
	if err == nil {
		err = h.copyMoving(sp)
	}
	for try := 0; err == nil && try < catchUps && h.countWritten(sp) > fewKeys; try++ {
		err = h.copyWritten(sp, &wire.Adopt{})
	}
	if err != nil {
		return err
	}
	// The round commits every outcome in the table before the target hears of it.
	last := &wire.Adopt{Last: true}
	err = h.do(h.ctx, false, func() error {
		sp.paused, last.Table = true, codec.Append(nil, &h.table)
		last.Pupils = tutor.Roll(h.header.Pupils).Within(h.Net.Map(), sp.moving)
		return nil
	})
	if err == nil {
		err = h.copyWritten(sp, last)
	}
	if err != nil {
		return err
	}
	return h.do(h.ctx, true, func() error {
		header := h.header.Header
		header.Level, header.Pupils = sp.target.BirthLevel(), tutor.Roll(header.Pupils).Without(last.Pupils)
		h.setHeader(header)
		return nil
	})
}

// copyMoving sends every committed record in the moving range.
func (h *holder) copyMoving(sp *split) error {
	for rest, first := sp.moving, true; ; first = false {
		m, size := &wire.Adopt{First: first}, 0
		last, err := h.bucket.Walk(rest, func(e store.Entry) bool {
			m.Records, size = append(m.Records, append([]byte(nil), e.Record...)), size+len(e.Record)
			return size >= adoptBytes
		})
		if err == nil {
			err = h.sendAdopt(sp, m)
		}
		if err != nil || last == rest.Last {
			return err
		}
		rest.First = last + 1
	}
}

func (h *holder) countWritten(sp *split) int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(sp.written)
}

// copyWritten sends the newest state of the keys that were written meanwhile,
// the last of them in final.
func (h *holder) copyWritten(sp *split, final *wire.Adopt) error {
	h.mu.Lock()
	written := sp.written
	sp.written = map[string]lh.Hash{}
	h.mu.Unlock()
	m, size := &wire.Adopt{}, 0
	for key, hash := range written {
		if size >= adoptBytes {
			if err := h.sendAdopt(sp, m); err != nil {
				return err
			}
			m, size = &wire.Adopt{}, 0
		}
		h.mu.Lock()
		e, err := h.newest(hash, []byte(key))
		record := append([]byte(nil), e.Record...)
		h.mu.Unlock()
		if err != nil {
			return err
		}
		if size += len(key) + len(record); record == nil {
			m.Deleted = append(m.Deleted, []byte(key))
		} else {
			m.Records = append(m.Records, record)
		}
	}
	final.Records, final.Deleted = m.Records, m.Deleted
	return h.sendAdopt(sp, final)
}

// sendAdopt never sends twice. Any failure ends the attempt, so the target sees
// an attempt's messages once each, and in order.
func (h *holder) sendAdopt(sp *split, m *wire.Adopt) error {
	m.Target, m.Attempt = sp.target, sp.attempt
	return h.Net.Call(h.ctx, h.Net.Map().Holder(sp.target), m, nil)
}
