package server

import (
	"github.com/lhgrid/lhgrid/churn"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

const (
	// maxResolved bounds the hashes that a stand-in remembers. Forgetting one only
	// costs asking again.
	maxResolved = 256 << 10
	// maxWanted bounds the hashes that it asks about at once.
	maxWanted = 4096
)

// standIn lets a holder serve while its copy is filling. It cannot know by itself
// that a key is absent, so it asks a full member the first time that it meets a
// hash. The pause after a failure thus does not depend on the bucket's size.
type standIn struct {
	filler *churn.Filler
	ask    task.Signal

	// These are under the holder's lock.
	resolved map[lh.Hash]bool // false while it is being asked about
	wanted   []lh.Hash
}

func newStandIn(f *churn.Filler) *standIn {
	return &standIn{filler: f, ask: task.NewSignal(), resolved: map[lh.Hash]bool{}}
}

// knows reports whether an op can be served now, and otherwise sees to it.
func (in *standIn) knows(o *op) bool {
	switch o.Op {
	case wire.Enrol:
		return true
	case wire.Scan:
		in.filler.Hurry()
		return false
	}
	resolved, asked := in.resolved[o.hash]
	if !asked && len(in.wanted) < maxWanted {
		in.resolved[o.hash], in.wanted = false, append(in.wanted, o.hash)
		in.ask.Raise()
	}
	return resolved
}

// standInUntilFull fetches on demand until the copy is full, or the holder retires.
func (h *holder) standInUntilFull(in *standIn) {
	prepared := false
	for backoff := (task.Backoff{Max: maxResendPause}); h.ctx.Err() == nil && !closed(in.filler.Full()); {
		var err error
		if prepared {
			err = h.resolveWanted(in)
		} else if err = in.filler.Prepare(h.ctx, h.address.Epoch); err == nil {
			prepared = true
			h.prepare()
		}
		if err == nil {
			backoff = task.Backoff{Max: maxResendPause}
			continue
		}
		h.Logger.Debug("a stand-in is held up", "bucket", h.id, "error", err)
		task.Wait(h.ctx, in.filler.Full(), backoff.Next())
	}
	if h.ctx.Err() != nil {
		return
	}
	h.mu.Lock()
	h.standIn = nil
	h.mu.Unlock()
	h.prepare()
	h.waiting.wake()
}

func (h *holder) resolveWanted(in *standIn) error {
	select {
	case <-in.ask:
	case <-in.filler.Full():
		return nil
	case <-h.ctx.Done():
		return nil
	}
	h.mu.Lock()
	hashes := in.wanted
	h.mu.Unlock()
	if len(hashes) == 0 {
		return nil
	}
	if err := in.filler.Resolve(h.ctx, h.address.Epoch, hashes); err != nil {
		in.ask.Raise()
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if in.wanted = in.wanted[len(hashes):]; len(in.resolved) > maxResolved {
		clear(in.resolved)
	}
	for _, hash := range hashes {
		in.resolved[hash] = true
	}
	h.waiting.wake()
	return nil
}

func closed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// whole reports whether the holder serves from a full copy, and otherwise hurries
// its filling. The caller holds the lock.
func (h *holder) whole() bool {
	if h.standIn != nil {
		h.standIn.filler.Hurry()
	}
	return h.prepared && h.standIn == nil
}
