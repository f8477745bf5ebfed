package scale

import (
	"cmp"
	"slices"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
)

const (
	// senders of each role are drawn at a checkpoint. Each sends a burst of
	// requests, and the first scanners of them scan.
	senders  = 50
	burst    = 100
	scanners = 2
	// lost ends a request or scan that would go on for ever.
	lost = 64
)

// traffic is what the senders of one role have met with.
type traffic struct {
	requests, scans int
	// forwarded counts requests from images that only pushes change, and adjusted
	// the same requests when each reply also adjusts its sender's image.
	forwarded, adjusted      int
	mostForwards, mostRounds int
	// inexact counts the scans that did not hear from every bucket exactly once.
	inexact int
}

// send draws senders among some nodes, and adds the one with the oldest image.
func (t *traffic) send(w *world, ids []grid.NodeID) {
	if len(ids) == 0 {
		return
	}
	for i := range senders {
		image := w.images[ids[w.Random.IntN(len(ids))]]
		if t.request(w, image); i < scanners {
			t.scan(w, image)
		}
	}
	// It counts for the bounds, and would bias the shares.
	oldest, worst := w.images[slices.MinFunc(ids, func(a, b grid.NodeID) int { return cmp.Compare(w.images[a], w.images[b]) })], traffic{}
	worst.request(w, oldest)
	t.mostForwards = max(t.mostForwards, worst.mostForwards)
	t.scan(w, oldest)
}

func (t *traffic) request(w *world, image lh.File) {
	adjusted := image
	for range burst {
		h := lh.Hash(w.Random.Uint64())
		_, forwards := w.route(image, h)
		t.requests, t.forwarded, t.mostForwards = t.requests+1, t.forwarded+min(forwards, 1), max(t.mostForwards, forwards)
		_, forwards = w.route(adjusted, h)
		t.adjusted, t.mostForwards = t.adjusted+min(forwards, 1), max(t.mostForwards, forwards)
		adjusted = max(adjusted, w.imageAt(adjusted.Address(h)))
	}
}

func (t *traffic) scan(w *world, image lh.File) {
	answers := make([]uint8, w.File)
	t.scans, t.mostRounds = t.scans+1, max(t.mostRounds, w.ask(image, lh.Everything(), 1, answers))
	if slices.Min(answers) != 1 || slices.Max(answers) != 1 {
		t.inexact++
	}
}

func (w *world) imageAt(b lh.BucketID) lh.File { return w.images[w.Holder(b)] }

func (w *world) rangeOf(b lh.BucketID) lh.Range { return b.Range(w.File.LevelOf(b)) }

// route follows a request to its bucket. A real node would send it back after one
// forward. Here it goes on, so that a breach of the bound would show.
func (w *world) route(image lh.File, h lh.Hash) (b lh.BucketID, forwards int) {
	for b = image.Address(h); !w.rangeOf(b).Contains(h) && forwards < lost; forwards++ {
		b = w.imageAt(b).Address(h)
	}
	return b, forwards
}

// ask scans a range as the client does, and returns the last round. The image cuts
// the range into buckets. What an answer leaves over is asked for a round later,
// by the image of the node that answered. A forward also costs a round.
func (w *world) ask(image lh.File, r lh.Range, round int, answers []uint8) (rounds int) {
	for first := r.First; round < lost; {
		asked := image.Address(first)
		last := min(asked.Range(image.LevelOf(asked)).Last, r.Last)
		b, forwards := w.route(image, first)
		answers[b]++
		rounds = max(rounds, round+forwards)
		if own := w.rangeOf(b).Last; own < last {
			rounds = max(rounds, w.ask(max(image, w.imageAt(asked)), lh.Range{First: own + 1, Last: last}, round+1, answers))
		}
		if first = last + 1; last == r.Last {
			return rounds
		}
	}
	return lost
}
