package tutor_test

import (
	"math/rand/v2"
	"testing"

	"github.com/lhgrid/lhgrid/internal/lh"
)

const (
	modelBuckets = 128
	// hashBits select a bucket in any file of the model, with a bit to spare.
	hashBits = 8
)

// image is a file state with its revision.
type image struct {
	lh.File
	rev int
}

func (i image) or(other image) image {
	if other.rev > i.rev {
		return other
	}
	return i
}

// last returns the end of the bucket that the image names for a hash.
func (i image) last(h lh.Hash) lh.Hash {
	b := i.Address(h)
	return b.Range(i.LevelOf(b)).Last
}

// model is a file in which every peer knows no more than the pushes have told
// it. It has a pupil for every value of the hash bits.
type model struct {
	now     image
	holders [modelBuckets]image // by bucket, former ones too
	pupils  [1 << hashBits]image
}

// cost is the worst that has been seen.
type cost struct{ forwards, retries, rounds int }

func hashOf(i int) lh.Hash { return lh.Hash(i) << (64 - hashBits) }

// resize takes a new model through some sizes. It visits it at every split and
// merge, before and after the push to the pupils.
func resize(sizes []lh.File, visit func(*model)) {
	m := &model{now: image{File: 1}}
	m.holders[0] = m.now
	for i := range m.pupils {
		m.pupils[i] = m.now
	}
	for _, size := range sizes {
		for m.now.File != size {
			child, file := m.now.Next(), m.now.File+1
			if size < m.now.File {
				child, file = m.now.Last(), m.now.File-1
			}
			m.now = image{file, m.now.rev + 1}
			m.holders[child], m.holders[child.Parent()] = m.now, m.now
			visit(m)
			for i := range m.pupils {
				if child.Parent().Range(child.BirthLevel() - 1).Contains(hashOf(i)) {
					m.pupils[i] = m.now
				}
			}
			visit(m)
		}
	}
}

// route follows a request to the bucket that owns it. A former holder sends it
// back with its image, which is a retry.
func (m *model) route(from image, h lh.Hash) (replier image, c cost) {
	b := from.Address(h)
	for replier = m.holders[b]; b != m.now.Address(h) && c.forwards+c.retries < modelBuckets; b = m.holders[b].Address(h) {
		if m.now.Has(b) {
			c.forwards++
		} else {
			c.retries, replier = c.retries+1, m.holders[m.holders[b].Address(h)].or(m.holders[b])
		}
	}
	return from.or(replier), c
}

// scan asks for each bucket's part of a range, by an image. What an answer leaves
// is cut by the replier's image, and asked for at once in the next round. A page
// that is forwarded takes one more.
func (m *model) scan(from image, r lh.Range) (rounds int) {
	for first := r.First; ; {
		last := min(from.last(first), r.Last)
		replier, c := m.route(from, first)
		rounds = max(rounds, 1+c.forwards)
		if answered := m.now.last(first); answered < last {
			rounds = max(rounds, 1+m.scan(replier, lh.Range{First: answered + 1, Last: last}))
		}
		if first = last + 1; last == r.Last {
			return rounds
		}
	}
}

// add takes in the requests and the scan of a peer with an image.
func (c *cost) add(m *model, from image) {
	for i := range m.pupils {
		_, one := m.route(from, hashOf(i))
		c.forwards, c.retries = max(c.forwards, one.forwards), max(c.retries, one.retries)
	}
	c.rounds = max(c.rounds, m.scan(from, lh.Everything()))
}

// worst returns the cost to any holder or pupil while the file goes through some sizes.
func worst(sizes ...lh.File) (c cost) {
	resize(sizes, func(m *model) {
		seen := map[image]bool{}
		for _, from := range append(m.pupils[:], m.holders[:m.now.File]...) {
			if !seen[from] {
				seen[from] = true
				c.add(m, from)
			}
		}
	})
	return c
}

// The worst cases must also occur, or the model's images are too good.
func TestPushesBoundForwardsAndScanRounds(t *testing.T) {
	if got, want := worst(modelBuckets), (cost{forwards: 1, rounds: 2}); got != want {
		t.Errorf("a growing file costs %+v at worst, want %+v", got, want)
	}
}

func TestTheBoundsHoldThroughMerges(t *testing.T) {
	rng, sizes := rand.New(rand.NewPCG(1, 0)), []lh.File{modelBuckets / 2, 1}
	for range 150 {
		sizes = append(sizes, lh.File(1+rng.IntN(4<<rng.IntN(4))))
	}
	if got := worst(sizes...); got.forwards != 1 || got.rounds != 2 || got.retries == 0 || got.retries > 2 {
		t.Errorf("a file that grows and shrinks costs %+v at worst", got)
	}
}

func TestAPeerWithoutPushesNeedsTwoForwards(t *testing.T) {
	var c cost
	resize([]lh.File{modelBuckets}, func(m *model) { c.add(m, image{File: 1}) })
	if c.forwards != 2 {
		t.Errorf("the first image needs %d forwards at worst, want 2", c.forwards)
	}
}
