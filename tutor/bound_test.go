package tutor_test

import (
	"testing"

	"github.com/lhgrid/lhgrid/internal/lh"
)

const (
	modelBuckets = 128
	// hashBits select a bucket in any file of the model, with a bit to spare.
	hashBits = 8
)

// model is a file in which every peer knows no more than the pushes have told
// it. It has a pupil for every value of the hash bits.
type model struct {
	file    lh.File
	holders []lh.File // images, by bucket
	pupils  [1 << hashBits]lh.File
}

func hashOf(i int) lh.Hash { return lh.Hash(i) << (64 - hashBits) }

// grow visits the model at every size, before and after the push to the pupils.
func grow(visit func(*model)) {
	m := &model{file: 1, holders: []lh.File{1}}
	for i := range m.pupils {
		m.pupils[i] = 1
	}
	for m.file < modelBuckets {
		parent := m.file.SplitPointer()
		taught := m.own(parent)
		m.file++
		m.holders = append(m.holders, m.file)
		m.holders[parent] = m.file
		visit(m)
		for i := range m.pupils {
			if taught.Contains(hashOf(i)) {
				m.pupils[i] = m.file
			}
		}
		visit(m)
	}
}

func (m *model) own(b lh.BucketID) lh.Range { return b.Range(m.file.LevelOf(b)) }

func (m *model) images() map[lh.File]bool {
	images := map[lh.File]bool{}
	for _, image := range append(m.pupils[:], m.holders...) {
		images[image] = true
	}
	return images
}

// route follows a request from a peer with an image to the bucket that owns it.
func (m *model) route(image lh.File, h lh.Hash) (b lh.BucketID, forwards int) {
	for b = image.Address(h); !m.own(b).Contains(h) && forwards < modelBuckets; forwards++ {
		b = m.holders[b].Address(h)
	}
	return b, forwards
}

func (m *model) mostForwards(image lh.File) (most int) {
	for i := range m.pupils {
		_, forwards := m.route(image, hashOf(i))
		most = max(most, forwards)
	}
	return most
}

// scan asks for the range of each bucket in an image, and then for what each
// answer has left of it. A page that is forwarded takes a second round. It also
// returns the most buckets that one range has become.
func (m *model) scan(image lh.File) (rounds, pieces int) {
	for b := range image.Next() {
		asked := b.Range(image.LevelOf(b))
		for n := 1; n <= modelBuckets; n++ {
			owner, forwards := m.route(image, asked.First)
			if rounds, pieces = max(rounds, 1+forwards), max(pieces, n); m.own(owner).Last >= asked.Last {
				break
			}
			asked.First = m.own(owner).Last + 1
		}
	}
	return rounds, pieces
}

// The worst cases must also occur, or the model's images are too good.
func TestPushesBoundForwardsAndScanRounds(t *testing.T) {
	var forwards, rounds, pieces int
	grow(func(m *model) {
		for image := range m.images() {
			r, p := m.scan(image)
			forwards, rounds, pieces = max(forwards, m.mostForwards(image)), max(rounds, r), max(pieces, p)
		}
	})
	// A new bucket waits longer than a round for its own split, so a bucket in its
	// image may split twice meanwhile.
	if forwards != 1 || rounds != 2 || pieces != 3 {
		t.Errorf("at worst %d forwards, %d rounds and %d pieces of a range, want 1, 2 and 3", forwards, rounds, pieces)
	}
}

func TestAPeerWithoutPushesNeedsTwoForwards(t *testing.T) {
	forwards := 0
	grow(func(m *model) { forwards = max(forwards, m.mostForwards(1)) })
	if forwards != 2 {
		t.Errorf("the first image needs %d forwards at worst, want 2", forwards)
	}
}
