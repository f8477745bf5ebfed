package testnet_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

func TestExpiryFollowsARecordThroughSplitsAndDeaths(t *testing.T) {
	const life = 30 * time.Second
	play(t, stage{nodes: 8, buckets: 1, waits: life + 2*wire.Lease}, func(s *scene) {
		c, ends := s.Client(s.caller), time.Now().Add(life)
		mortal := []string{"small", "large", "striped"}
		s.put("small", []byte("1"), node.TTL(life))
		s.put("large", noise(1, largeBytes), node.ExpiresAt(ends))
		s.put("striped", []byte("2"), node.TTL(life), node.Striped())
		s.put("reprieved", []byte("3"), node.TTL(life))
		s.put("reprieved", []byte("4"))
		s.settle()
		s.kill(s.locate("small").holder)
		s.verify()
		for _, key := range mortal {
			record, err := c.Get(s.ctx, key)
			if must(s.t, err); record.Expires.Sub(ends).Abs() > 2*time.Second {
				s.t.Errorf("%s expires at %s, not at %s", key, record.Expires, ends)
			}
			s.note(key, "")
		}
		// Nobody asks for them, and they go all the same.
		s.await("they are deleted", func() bool { return s.status().Records == 1 })
		if time.Now().Before(ends) {
			s.t.Error("they were deleted early")
		}
		s.awaitSwept()
		s.await("the segments are deleted", func() bool { return s.status().SegmentBytes == 0 })
		s.verify()
	})
}

// A successor's clock may be slower, and would serve the record again.
func TestSureSearchReportsAnExpiryOnlyOnceItIsCommitted(t *testing.T) {
	play(t, oneGroup(), func(s *scene) {
		c := s.Client(s.caller)
		s.put("lease", []byte("held"), node.TTL(50*time.Millisecond))
		task.Sleep(s.ctx, 60*time.Millisecond) // less than the pause of the holder's own chore
		deletions := s.count(message.carriesChanges)
		_, err := c.Get(s.ctx, "lease", node.Sure())
		if wantKind(s.t, err, node.ErrNotFound); deletions.Load() == 0 {
			s.t.Error("the search has ended before any parity holder heard of a deletion")
		}
	})
}

func TestExpiredRecordIsAbsentForEveryCall(t *testing.T) {
	play(t, stage{nodes: 3, buckets: 1}, func(s *scene) {
		c := s.Client(s.caller)
		expired := func() node.Version {
			version := s.put("lease", []byte("held"), node.TTL(20*time.Millisecond)).Version
			task.Sleep(s.ctx, 21*time.Millisecond)
			return version
		}
		expired()
		_, err := c.Get(s.ctx, "lease")
		wantKind(s.t, err, node.ErrNotFound)
		for _, sure := range []node.Option{{}, node.Sure()} {
			expired()
			if n, err := c.Count(s.ctx, sure); n != 0 || err != nil {
				s.t.Errorf("counted %d (%v)", n, err)
			}
		}
		_, err = c.Put(s.ctx, "lease", nil, node.IfVersion(expired()))
		wantKind(s.t, err, node.ErrCondition)
		expired()
		_, err = c.Delete(s.ctx, "lease")
		wantKind(s.t, err, node.ErrNotFound)
		expired()
		s.put("lease", []byte("taken"), node.IfAbsent())
		s.verify()
	})
}

func TestScanIsFilteredAtTheBuckets(t *testing.T) {
	play(t, stage{settings: node.GridConfig{BucketSize: 512 << 10}, nodes: 6, buckets: 1}, func(s *scene) {
		person := func(age, padding int) []byte {
			return fmt.Appendf(nil, `{"age": "%03d", "notes": "%s"}`, age, strings.Repeat("n", padding))
		}
		for age := range 100 {
			s.put(fmt.Sprint("\xff", age), person(age, 2000))
		}
		for _, age := range []int{7, 99} {
			s.put(fmt.Sprint("large", age), person(age, largeBytes))
			s.put(fmt.Sprint("striped", age), person(age, 0), node.Striped())
		}
		s.settle()
		found := func(opts ...node.Option) (keys []string) {
			for record, err := range s.Client(s.caller).Scan(s.ctx, opts...) {
				must(s.t, err)
				keys = append(keys, record.Key)
			}
			if count, err := s.Client(s.caller).Count(s.ctx, opts...); count != int64(len(keys)) || err != nil {
				s.t.Errorf("a scan has %d records, and its count is %d (%v)", len(keys), count, err)
			}
			return slices.Sorted(slices.Values(keys))
		}
		for expression, want := range map[string][]string{
			"age > 97":                      {"large99", "striped99", "\xff98", "\xff99"},
			"size > 1000000":                {"large7", "large99"},
			`key startsWith "s" && age < 9`: {"striped7"},
		} {
			if got := found(node.Where(expression)); !slices.Equal(got, want) {
				s.t.Errorf("%s gives %q, want %q", expression, got, want)
			}
		}
		received := 0
		s.filter(func(m message) bool {
			if m.to == s.caller {
				received += len(m.Body)
			}
			return true
		})
		got := found(node.Prefix("\xff"), node.Where("age == 7"))
		if s.Filter(nil); len(got) != 1 || received > 20_000 {
			s.t.Errorf("the caller has received %d bytes for %q", received, got)
		}
	})
}
