package papers

import (
	"sync"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// class is the column in which a frame counts.
type class uint8

const (
	// background goes on with or without requests: probes, Raft and the census.
	background class = iota
	// message is what the papers count.
	message
	// acknowledgement answers a write or a delta.
	acknowledgement
	// commitRound tells the parity holders, later, what has committed.
	commitRound
	// mapFetch asks for news after a holder was silent.
	mapFetch
	classes
)

// cost is the frames of one operation's repeats.
type cost struct {
	operation, papers string
	frames            [classes]int
}

func (c cost) mean(of class) float64 { return float64(c.frames[of]) / repeats }

// call names a call that awaits its reply.
type call struct {
	from, to int
	id       wire.CallID
}

// tally counts the frames between nodes by class.
type tally struct {
	mu     sync.Mutex
	frames [classes]int
	// replies has a stack for each call, as one lane may use an ID that has long been
	// waiting on the other.
	replies map[call][]class
	// confirming is set during a sure search, whose round is also an empty batch.
	confirming bool
	muted      bool
}

func newTally() *tally { return &tally{replies: map[call][]class{}} }

// muteCoordinator drops Raft's frames from now on, so that no stand-in takes over
// from a dead holder and every search for its keys is a record recovery.
func (t *tally) muteCoordinator() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.muted = true
}

// take returns the counts, and starts them anew.
func (t *tally) take() (frames [classes]int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	frames, t.frames = t.frames, frames
	return frames
}

// see is a filter for chaos.Simulated.
func (t *tally) see(from, to int, f wire.Frame) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if f.Kind == wire.KindReply || f.Kind == wire.KindFailure {
		c := call{from: to, to: from, id: f.Call}
		if waiting := t.replies[c]; len(waiting) > 0 {
			newest := len(waiting) - 1
			t.frames[waiting[newest]]++
			t.replies[c] = waiting[:newest]
		}
		return true
	}
	own, reply := t.classify(f)
	if t.frames[own]++; f.Call != 0 {
		c := call{from: from, to: to, id: f.Call}
		t.replies[c] = append(t.replies[c], reply)
	}
	return !t.muted || f.Kind != wire.KindRaft
}

// classify returns the classes of a call and of its reply.
func (t *tally) classify(f wire.Frame) (own, reply class) {
	switch f.Kind {
	case wire.KindRequest:
		var r wire.Request
		_ = codec.Decode(f.Body, &r) // nothing here spoils frames
		if t.confirming = r.Sure; r.IsWrite() {
			return message, acknowledgement
		}
		return message, message
	case wire.KindAppend:
		var a wire.Append
		if _ = codec.Decode(f.Body, &a); !a.Batch.Empty() {
			return message, acknowledgement
		}
		if t.confirming {
			return message, message
		}
		return commitRound, commitRound
	case wire.KindRecover, wire.KindRead, wire.KindList:
		return message, message
	case wire.KindFetchMap:
		return mapFetch, mapFetch
	default:
		return background, background
	}
}
