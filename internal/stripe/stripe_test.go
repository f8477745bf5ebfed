package stripe

import (
	"bytes"
	"crypto/subtle"
	"errors"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
)

func scattered(size, needed, spare int) (value []byte, m slot.Manifest, segments [][]byte) {
	value, nodes := make([]byte, size), make([]grid.NodeID, needed+spare)
	_, _ = rand.NewChaCha8([32]byte{}).Read(value)
	m, segments = Scatter(slot.NewUploadID(1), value, needed, nodes)
	return value, m, segments
}

func TestAnySSegmentsGiveTheValueAndEachOther(t *testing.T) {
	for _, c := range []struct{ size, needed, spare int }{{0, 2, 0}, {1, 2, 2}, {80, 4, 2}, {81, 4, 2}, {5000, 3, 3}, {7, 8, 1}} {
		value, m, segments := scattered(c.size, c.needed, c.spare)
		for present := range uint(1) << len(segments) {
			some := slices.Clone(segments)
			for i := range some {
				if present&(1<<i) == 0 {
					some[i] = nil
				}
			}
			got, err := Gather(&m, some)
			if bits.OnesCount(present) < c.needed {
				if !errors.Is(err, ErrTooFew) {
					t.Fatalf("%+v: the segments %b give the error %v", c, present, err)
				}
				continue
			}
			if err != nil || !bytes.Equal(got, value) {
				t.Fatalf("%+v: the segments %b give another value (%v)", c, present, err)
			}
			for i, want := range segments {
				if got, err := Recompute(&m, slot.SegmentIndex(i), some); err != nil || !bytes.Equal(got, want) || len(got) < minSegmentBytes {
					t.Fatalf("%+v: the segments %b give another segment %d (%v)", c, present, i, err)
				}
			}
		}
	}
}

// The key is in the last segment, but is of no use without every byte of the others.
func TestEveryByteIsNeeded(t *testing.T) {
	_, m, segments := scattered(300, 3, 0)
	for i, segment := range segments {
		for at := range segment {
			segment[at] ^= 1
			if _, err := Gather(&m, segments); err == nil || Sound(&m, slot.SegmentIndex(i), segment) {
				t.Fatalf("byte %d of segment %d may change unnoticed", at, i)
			}
			segment[at] ^= 1
		}
	}
	pack := slices.Concat(segments...)
	sealed, key := pack[:len(pack)-keyBytes], pack[len(pack)-keyBytes:]
	aead, nonce := cipherOf(key)
	if _, err := aead.Open(nil, nonce, sealed, m.ID.AppendTo(nil)); err == nil {
		t.Error("the key is stored as it is")
	}
}

func TestEqualValuesShareNoSegment(t *testing.T) {
	_, first, _ := scattered(300, 2, 2)
	_, second, _ := scattered(300, 2, 2)
	for i := range first.Segments {
		if first.Segments[i] == second.Segments[i] {
			t.Errorf("segment %d repeats", i)
		}
	}
}

// A short value in two segments has its ciphertext in the first, and its key in the second.
func TestManifestDoesNotUnmaskTheKey(t *testing.T) {
	_, m, segments := scattered(4, 2, 2)
	for i, segment := range m.Segments {
		key := make([]byte, keyBytes)
		subtle.XORBytes(key, segments[1], segment.Digest[:])
		aead, nonce := cipherOf(key)
		if _, err := aead.Open(nil, nonce, segments[0], m.ID.AppendTo(nil)); err == nil {
			t.Errorf("the digest of segment %d is the mask", i)
		}
	}
}
