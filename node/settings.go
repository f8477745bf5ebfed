package node

import (
	"cmp"
	"fmt"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
)

// GridConfig holds the settings that are fixed when a grid is created. A zero
// value stands for the default.
type GridConfig struct {
	// GroupSize is how many data buckets share their parity: a power of two, by
	// default 4.
	GroupSize int
	// Parity is how many lost nodes a group survives, by default 2.
	Parity int
	// BucketSize is the bytes above which a bucket splits, by default 16 MiB.
	BucketSize int64
	// BucketsPerNode is the average at which splits stop, by default 8.
	BucketsPerNode int
	// Sync is by default [SyncAlways].
	Sync SyncMode
	// RebuildAfter is how long an absent node's buckets wait for its return, by
	// default 10 minutes. See [RebuildAtOnce].
	RebuildAfter time.Duration
	// As the file grows, its parity rises above Parity to keep the chance that all
	// data is in reach at Reliability, by default 0.999, if each node is down for
	// the share NodeDowntime of the time, by default 0.01.
	Reliability, NodeDowntime float64
}

// RebuildAtOnce, as [GridConfig.RebuildAfter], waits for no absent node.
const RebuildAtOnce time.Duration = -1

// SyncMode tells when the log reaches the disk.
type SyncMode string

const (
	// SyncAlways syncs before each acknowledgement.
	SyncAlways SyncMode = "always"
	// SyncInterval syncs each second. A power cut of all nodes may lose that second.
	SyncInterval SyncMode = "interval"
)

// over returns s with the settings that g gives in place of its own.
func (g GridConfig) over(s grid.Settings) grid.Settings {
	s.GroupSize = cmp.Or(g.GroupSize, s.GroupSize)
	s.Parity = cmp.Or(g.Parity, s.Parity)
	s.BucketSize = cmp.Or(g.BucketSize, s.BucketSize)
	s.BucketsPerNode = cmp.Or(g.BucketsPerNode, s.BucketsPerNode)
	s.Reliability = cmp.Or(g.Reliability, s.Reliability)
	s.NodeDowntime = cmp.Or(g.NodeDowntime, s.NodeDowntime)
	if g.Sync != "" {
		s.SyncInterval = g.Sync == SyncInterval
	}
	if s.RebuildAfter = cmp.Or(g.RebuildAfter, s.RebuildAfter); g.RebuildAfter == RebuildAtOnce {
		s.RebuildAfter = 0
	}
	return s
}

func (g GridConfig) validate() error {
	if sync := g.Sync; sync != "" && sync != SyncAlways && sync != SyncInterval {
		return fmt.Errorf("%w: sync must be %q or %q, not %q", ErrInvalid, SyncAlways, SyncInterval, sync)
	}
	if err := g.over(grid.DefaultSettings()).Validate(); err != nil {
		return fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	return nil
}
