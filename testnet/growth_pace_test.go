package testnet_test

import (
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

// A split is held up, so the one bucket outgrows its size. Bulk writes must then be slow,
// and yet neither they nor a small one may fail.
func TestOutgrownBucketSlowsBulkWritesOnly(t *testing.T) {
	const size, leeway = 1 << 20, 16
	play(t, stage{settings: node.GridConfig{BucketSize: size}, nodes: 4, buckets: 1}, func(s *scene) {
		s.filter(func(m message) bool {
			if m.Kind == wire.KindAdopt {
				m.spoil()
			}
			return true
		})
		timeOf := func(records, size int) time.Duration {
			began := time.Now()
			for range records {
				s.put(s.nextKey(), noise(1, size))
			}
			return time.Since(began)
		}
		// Of the 8, two pass at once. Then one a second does, and each other waits half a second or more.
		before, after, small := timeOf(leeway+1, size-100), timeOf(8, size-100), timeOf(1, 100)
		if before > time.Second || after < 2*time.Second || small > 100*time.Millisecond {
			s.t.Errorf("the first 17 MiB took %s, the next 8 MiB %s, and a small record %s", before, after, small)
		}
		s.Filter(nil)
		s.verify()
	})
}
