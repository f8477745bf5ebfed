package grid

import (
	"fmt"
	"math/bits"
	"time"
)

// Limits on a grid's settings.
const (
	MaxGroupSize  = 32
	MaxParity     = 8
	MinBucketSize = 1 << 10
)

// Settings are fixed when a grid is created.
//
// The names of the fields are keys in node.json.
type Settings struct {
	GroupSize      int   // m, the data buckets of a group
	Parity         int   // the least k, the parity buckets of a group
	BucketSize     int64 // the bytes above which a bucket asks for a split
	BucketsPerNode int   // the average, data and parity together, at which splits stop
	// SyncInterval acknowledges writes before the log is synced.
	SyncInterval bool
	// RebuildAfter is how long an absent node's buckets wait for its return.
	RebuildAfter time.Duration
	// k rises above Parity to keep the chance that no group has lost more than k
	// members at Reliability, if each node is down with the chance NodeDowntime.
	Reliability, NodeDowntime float64
}

// DefaultSettings returns the settings of a grid that was given none.
func DefaultSettings() Settings {
	return Settings{
		GroupSize: 4, Parity: 2, BucketSize: 16 << 20, BucketsPerNode: 8,
		RebuildAfter: 10 * time.Minute, Reliability: 0.999, NodeDowntime: 0.01,
	}
}

// Validate names the first setting that is out of range.
func (s Settings) Validate() error {
	switch {
	case s.GroupSize < 1 || s.GroupSize > MaxGroupSize || bits.OnesCount(uint(s.GroupSize)) != 1:
		return fmt.Errorf("the group size must be a power of two from 1 to %d, not %d", MaxGroupSize, s.GroupSize)
	case s.Parity < 1 || s.Parity > MaxParity:
		return fmt.Errorf("the parity must be from 1 to %d, not %d", MaxParity, s.Parity)
	case s.BucketSize < MinBucketSize:
		return fmt.Errorf("the bucket size must be at least %d bytes, not %d", MinBucketSize, s.BucketSize)
	case s.BucketsPerNode < 1:
		return fmt.Errorf("the buckets per node must be at least 1, not %d", s.BucketsPerNode)
	case s.RebuildAfter < 0:
		return fmt.Errorf("the time before a rebuild must not be negative, as %s is", s.RebuildAfter)
	case !(s.Reliability > 0 && s.Reliability < 1):
		return fmt.Errorf("the reliability must be above 0 and below 1, not %g", s.Reliability)
	case !(s.NodeDowntime > 0 && s.NodeDowntime < 1):
		return fmt.Errorf("a node's downtime must be above 0 and below 1, not %g", s.NodeDowntime)
	}
	return nil
}
