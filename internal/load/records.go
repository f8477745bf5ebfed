package load

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strconv"
)

const (
	// KeyBytes is the length of a key, unless its prefix and number need more.
	KeyBytes = 16
	// editions is how many values a key may have. Puts choose among them, since
	// writing what is already there would be an easier job for some stores.
	editions = 32
	// noiseBytes is large enough for neighbouring values to have nothing in common.
	noiseBytes = 4 << 20
	// noiseStride is a prime that scatters the records over the noise.
	noiseStride = 1_000_003
)

// Records is a numbered set of keys with their values, which are windows on
// shared noise. So they do not compress, cost no allocation, can be verified
// without knowing what was put last, and give the collector nothing to scan.
type Records struct {
	keys     string
	keyBytes int
	sizes    []int32
	noise    []byte
}

// NewRecords returns n records, and calls size once for the length of each value.
// A record's key and values do not depend on n, while its key fits in [KeyBytes].
func NewRecords(prefix string, n int, size func() int) *Records {
	digits := max(KeyBytes-len(prefix), len(strconv.Itoa(n)))
	r := &Records{keyBytes: len(prefix) + digits, sizes: make([]int32, n)}
	keys, largest := make([]byte, 0, n*r.keyBytes), 0
	for i := range n {
		keys = fmt.Appendf(keys, "%s%0*d", prefix, digits, i)
		r.sizes[i] = int32(size())
		largest = max(largest, int(r.sizes[i]))
	}
	r.keys, r.noise = string(keys), make([]byte, noiseBytes+editions+largest)
	_, _ = rand.NewChaCha8([32]byte{}).Read(r.noise) // It never fails.
	return r
}

// Fixed is the size function for values of one length.
func Fixed(size int) func() int { return func() int { return size } }

// Len returns the number of records.
func (r *Records) Len() int { return len(r.sizes) }

// Bytes returns the length of all keys and values together.
func (r *Records) Bytes() int64 {
	total := int64(len(r.keys))
	for _, size := range r.sizes {
		total += int64(size)
	}
	return total
}

// Key returns the key of record i.
func (r *Records) Key(i int) string { return r.keys[i*r.keyBytes:][:r.keyBytes] }

func (r *Records) value(i, edition int) []byte {
	start, size := int(int64(i)*noiseStride%noiseBytes)+edition, r.sizes[i]
	return r.noise[start:][:size:size]
}

// Verify fails unless value is one that may have been put in record i.
func (r *Records) Verify(i int, value []byte) error {
	for edition := range editions {
		if bytes.Equal(value, r.value(i, edition)) {
			return nil
		}
	}
	return fmt.Errorf("the key %s has a value of %d bytes that was never put there", r.Key(i), len(value))
}
