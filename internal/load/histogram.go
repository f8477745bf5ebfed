package load

import (
	"math"
	"math/bits"
	"time"
)

const (
	// Each power of two has 1<<stepBits bins, so a quantile is within 0.8%.
	stepBits = 6
	// Durations are cut off at 1<<maxBits nanoseconds, which is 18 minutes.
	maxBits = 40
)

// Histogram counts durations, without allocating. It is for one goroutine.
type Histogram struct {
	bins    [(maxBits - stepBits + 1) << stepBits]uint32
	count   int64
	longest time.Duration
}

// Add counts one duration.
func (h *Histogram) Add(d time.Duration) {
	ns := uint64(min(max(d, 0), 1<<maxBits-1))
	shift := max(bits.Len64(ns)-stepBits-1, 0)
	h.bins[shift<<stepBits+int(ns>>shift)]++
	h.count++
	h.longest = max(h.longest, d)
}

// Count returns how many durations were added.
func (h *Histogram) Count() int64 { return h.count }

// Quantile returns the duration that the share q of all does not exceed. For a
// q of 1 it is exact.
func (h *Histogram) Quantile(q float64) time.Duration {
	wanted := int64(math.Ceil(q * float64(h.count)))
	if wanted >= h.count {
		return h.longest
	}
	bin := 0
	for seen := int64(h.bins[0]); seen < wanted; seen += int64(h.bins[bin]) {
		bin++
	}
	shift := max(bin>>stepBits-1, 0)
	low, width := time.Duration(bin-shift<<stepBits)<<shift, time.Duration(1)<<shift
	return min(low+width/2, h.longest)
}

func (h *Histogram) merge(other *Histogram) {
	for bin, n := range &other.bins {
		h.bins[bin] += n
	}
	h.count += other.count
	h.longest = max(h.longest, other.longest)
}
