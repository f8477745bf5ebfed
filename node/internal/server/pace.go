package server

import (
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
)

const (
	// leeway is the least by which a bucket must exceed the bucket size to count as
	// outgrown. Small buckets split quickly whatever they hold.
	leeway = 16 << 20
	// trickle is the bytes a second that an outgrown bucket takes without delay.
	trickle = 1 << 20
)

// outruns reports whether a write should wait for the file to grow. A split costs
// as much as its bucket holds, so a bulk load that gets ahead of the splits makes
// each of them slower, and stays ahead. No write waits for long, and a trickle not at
// all, so a file that cannot split for now still takes writes.
func (h *holder) outruns(o *op) bool {
	size := h.seen.Settings.BucketSize
	if !h.maySplit && h.seen.Phase != grid.Splitting && h.seen.Phase != grid.Announcing || h.size < size+max(size, leeway) {
		return false
	}
	now := time.Now()
	waited := !o.expires.IsZero() && o.expires.Sub(now) <= parkTime/2
	return !waited && !h.allowance.AllowN(now, len(o.Key)+len(o.Value))
}
