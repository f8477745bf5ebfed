// Package stripe is LH*s: it scatters a value into segments of which fewer than s
// reveal nothing, and decides which nodes keep them.
//
// The value is padded, and sealed with AES-256-GCM under a key that is drawn for it
// alone. That key follows the ciphertext, masked with the ciphertext's SHA-256, so
// only someone with every byte of this package can read any of it. The package is
// cut into s segments, to which the groups' erasure code adds k.
package stripe

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"slices"

	"github.com/lhgrid/lhgrid/internal/erasure"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
)

const (
	keyBytes = 32
	tagBytes = 16
	// minSegmentBytes keeps a segment from being guessed, from its digest or from
	// the others.
	minSegmentBytes = 32
)

var (
	// ErrTooFew reports that fewer than s segments are at hand.
	ErrTooFew  = errors.New("too few segments are left")
	errAltered = errors.New("the segments do not give the value that was stored")
)

// SegmentBytes returns the size of each segment of a value.
func SegmentBytes(m *slot.Manifest) int {
	return max(minSegmentBytes, (int(m.Size)+tagBytes+keyBytes+m.Needed-1)/m.Needed)
}

// Scatter returns a manifest that places a value on some nodes, and their segments.
func Scatter(id slot.UploadID, value []byte, needed int, nodes []grid.NodeID) (slot.Manifest, [][]byte) {
	m := slot.Manifest{ID: id, Size: int64(len(value)), Needed: needed}
	size := SegmentBytes(&m)
	pack := make([]byte, needed*size)
	sealed, key := pack[:len(pack)-keyBytes], pack[len(pack)-keyBytes:]
	_, _ = rand.Read(key) // It never fails.
	copy(sealed, value)
	aead, nonce := cipherOf(key)
	aead.Seal(sealed[:0], nonce, sealed[:len(sealed)-tagBytes], id.AppendTo(nil))
	mask(key, sealed)

	segments := slices.Collect(slices.Chunk(pack, size))
	for i, node := range nodes {
		if i >= needed {
			segments = append(segments, encode(&m, slot.SegmentIndex(i), pack))
		}
		m.Segments = append(m.Segments, slot.Segment{Node: node, Digest: sha256.Sum256(segments[i])})
	}
	return m, segments
}

// Sound reports whether data is the segment that a manifest names.
func Sound(m *slot.Manifest, i slot.SegmentIndex, data []byte) bool {
	return sha256.Sum256(data) == m.Segments[i].Digest
}

// Gather returns the value, given its segments in order, with nil for those that
// are missing.
func Gather(m *slot.Manifest, segments [][]byte) ([]byte, error) {
	pack, err := decode(m, segments)
	if err != nil {
		return nil, err
	}
	sealed, key := pack[:len(pack)-keyBytes], pack[len(pack)-keyBytes:]
	mask(key, sealed)
	aead, nonce := cipherOf(key)
	padded, err := aead.Open(sealed[:0], nonce, sealed, m.ID.AppendTo(nil))
	if err != nil {
		return nil, errAltered
	}
	return padded[:m.Size:m.Size], nil
}

// Recompute returns one segment, given others as for Gather. It decrypts nothing.
func Recompute(m *slot.Manifest, i slot.SegmentIndex, segments [][]byte) ([]byte, error) {
	pack, err := decode(m, segments)
	if err != nil {
		return nil, err
	}
	segment := encode(m, i, pack)
	if !Sound(m, i, segment) {
		return nil, errAltered
	}
	return segment, nil
}

// cipherOf returns a nonce of zeros, which is safe as no key seals twice.
func cipherOf(key []byte) (aead cipher.AEAD, nonce []byte) {
	block, _ := aes.NewCipher(key) // It fails only for a key of another size.
	aead, _ = cipher.NewGCM(block) // It fails only for a block of another size.
	return aead, make([]byte, aead.NonceSize())
}

// mask hides a key, or reveals it again. The label keeps the mask from being the
// digest of a segment, which is no secret.
func mask(key, sealed []byte) {
	h := sha256.New()
	h.Write([]byte("lhgrid stripe mask"))
	h.Write(sealed)
	subtle.XORBytes(key, key, h.Sum(nil))
}

func position(m *slot.Manifest, i slot.SegmentIndex) grid.Position {
	if int(i) < m.Needed {
		return grid.Position(i)
	}
	return grid.ParityPosition(int(i) - m.Needed)
}

func encode(m *slot.Manifest, i slot.SegmentIndex, pack []byte) []byte {
	size := SegmentBytes(m)
	segment := make([]byte, size)
	for column := range m.Needed {
		erasure.Add(segment, erasure.Coefficient(position(m, i), grid.Position(column)), pack[column*size:][:size])
	}
	return segment
}

// decode returns the package.
func decode(m *slot.Manifest, segments [][]byte) ([]byte, error) {
	size := SegmentBytes(m)
	var positions []grid.Position
	var sources [][]byte
	for i, segment := range segments {
		if len(segment) == size && len(sources) < m.Needed {
			positions, sources = append(positions, position(m, slot.SegmentIndex(i))), append(sources, segment)
		}
	}
	if len(sources) < m.Needed {
		return nil, ErrTooFew
	}
	if !positions[m.Needed-1].IsParity() {
		return slices.Concat(sources...), nil
	}
	recipes, err := erasure.Recipes(positions)
	pack := make([]byte, m.Needed*size)
	for column, recipe := range recipes {
		for i, source := range sources {
			erasure.Add(pack[column*size:], recipe[i], source)
		}
	}
	return pack, err
}
