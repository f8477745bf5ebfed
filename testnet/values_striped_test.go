package testnet_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

// segmentsOn returns a node's segments, by file. Values must have one part each.
func (s *scene) segmentsOn(i int) map[string][]byte {
	files := s.Disk(i).Contents()
	maps.DeleteFunc(files, func(name string, _ []byte) bool { return !strings.HasPrefix(name, "segment-") })
	return files
}

// keepers returns the nodes of a striped value's segments, which must be distinct.
func (s *scene) keepers(key string) (nodes []int) {
	s.t.Helper()
	at, err := s.Client(s.caller).Locate(s.ctx, key)
	must(s.t, err)
	for _, name := range at.Segments {
		nodes = append(nodes, numberOf(s, name))
	}
	if len(slices.Compact(slices.Sorted(slices.Values(nodes)))) != len(nodes) || len(nodes) < at.SegmentsNeeded || at.SegmentsNeeded < 2 {
		s.t.Fatalf("%s is placed so: %+v", key, at)
	}
	return nodes
}

// putSecrets stores striped values of many sizes.
func (s *scene) putSecrets() {
	s.t.Helper()
	for i, size := range []int{1, 47, 100, 129, 5000, 70_000} {
		s.put(fmt.Sprint("secret/", i), noise(byte(i), size), node.Striped())
	}
}

// verifyStriped also requires that the nodes keep the segments that are named, and no others.
func (s *scene) verifyStriped(tolerance int) {
	s.t.Helper()
	if s.verify(); s.status().Tolerance != tolerance {
		s.t.Fatalf("the tolerance is %d, want %d", s.status().Tolerance, tolerance)
	}
	named := map[int]int{}
	for _, key := range s.keys() {
		if strings.HasPrefix(key, "secret/") {
			for _, i := range s.keepers(key) {
				named[i]++
			}
		}
	}
	for _, i := range s.Running() {
		s.await(s.Name(i)+" keeps just the segments that are named", func() bool { return len(s.segmentsOn(i)) == named[i] })
	}
}

// shows reports whether any 16 bytes in a row of a secret, at a multiple of 8, are in data.
func shows(data, secret []byte) bool {
	for at := 0; at+16 <= len(secret); at += 8 {
		if bytes.Contains(data, secret[at:at+16]) {
			return true
		}
	}
	return false
}

// The test taps all that reaches each node, through a put, a check and the leave of a
// keeper, and then reads its whole disk. An ordinary value shows that the tap works.
func TestNoNodeGetsEnoughOfAStripedValue(t *testing.T) {
	on := oneGroup()
	on.each.Memory = 1 // so that every page reaches the disk
	play(t, on, func(s *scene) {
		seen := map[int][]byte{}
		s.filter(func(m message) bool {
			seen[m.to] = append(seen[m.to], m.Body...)
			return true
		})
		secret, ordinary := noise(1, 2000), noise(2, 2000)
		s.put("secret/", secret, node.Striped())
		s.put("ordinary", ordinary)
		var segments [][]byte
		keepers := s.keepers("secret/")
		for _, i := range keepers {
			segments = slices.AppendSeq(segments, maps.Values(s.segmentsOn(i)))
		}
		everyone := s.storing()
		must(s.t, s.Client(keepers[0]).Leave(s.ctx))
		s.kill(keepers[0])
		s.verifyStriped(2)
		s.Filter(nil)

		exposed := 0
		for _, i := range everyone {
			all := slices.Concat(slices.AppendSeq([][]byte{seen[i]}, maps.Values(s.Disk(i).Contents()))...)
			had := slices.DeleteFunc(slices.Clone(segments), func(segment []byte) bool { return !shows(all, segment) })
			if len(had) > 1 || len(had) == 0 && slices.Contains(keepers, i) || shows(all, secret) {
				s.t.Errorf("%s has had %d of the %d segments; plaintext: %t", s.Name(i), len(had), len(segments), shows(all, secret))
			}
			if shows(all, ordinary) {
				exposed++
			}
		}
		if len(segments) != 6 || exposed < 2 {
			s.t.Errorf("there are %d segments, and %d nodes have seen the ordinary value", len(segments), exposed)
		}
	})
}

func TestStripedValueOutlivesEveryPairOfItsNodes(t *testing.T) {
	on := roomy(6)
	on.settings.RebuildAfter = time.Hour
	play(t, on, func(s *scene) {
		s.put("secret/", noise(1, 9<<20), node.Striped()) // of several parts a segment
		s.put("secret/empty", nil, node.Striped())
		for first := range 6 {
			for second := range first {
				s.stop(first, second)
				must(s.t, s.read(s.caller, "secret/", node.Sure()))
				if empty, err := s.Client(s.caller).Get(s.ctx, "secret/empty"); err != nil || len(empty.Value) != 0 || !empty.Striped {
					s.t.Fatalf("the empty value is %+v (%v)", empty, err)
				}
				if status := s.status(); status.Tolerance != 0 || status.State == "healthy" {
					s.t.Fatalf("with two of six segments away, the grid is %s with a tolerance of %d", status.State, status.Tolerance)
				}
				s.restart(first, second)
				s.settle()
			}
		}
	})
}

// With spare nodes the lost segments are recomputed. With none, the value is scattered
// anew over those that are left.
func TestAfterRepairAStripedValueOutlivesKMoreNodes(t *testing.T) {
	for _, nodes := range []int{7, 10} {
		t.Run(fmt.Sprint(nodes), func(t *testing.T) {
			play(t, roomy(nodes), func(s *scene) {
				s.putSecrets()
				version := s.put("secret/0", []byte("x"), node.Striped(), node.TTL(time.Hour)).Version
				for range 2 {
					s.kill(s.keepers("secret/0")[:2]...)
					must(s.t, s.readAll(s.caller, node.Sure()))
					if len(s.storing()) >= 4 {
						s.verifyStriped(2)
					}
				}
				if now, err := s.Client(s.caller).Get(s.ctx, "secret/0"); err != nil || now.Version != version || now.Expires.IsZero() {
					s.t.Errorf("the repair has made %+v of version %s (%v)", now, version, err)
				}
			})
		})
	}
}

func TestReturningNodeDropsSegmentsThatWereMovedOrReplaced(t *testing.T) {
	play(t, roomy(8), func(s *scene) {
		s.putSecrets()
		absent := s.keepers("secret/0")[0]
		s.kill(absent)
		s.put("secret/0", []byte("new"), node.Striped())
		must(s.t, s.write(s.caller, "secret/1", ""))
		s.verifyStriped(2)
		s.restart(absent)
		s.verifyStriped(2)
	})
}

func TestAlteredSegmentIsBypassedAndRecomputed(t *testing.T) {
	// A search reads the first segments, and a check has all of them read.
	for name, c := range map[string]struct {
		segment int
		find    func(s *scene)
	}{
		"by a search": {0, func(s *scene) { must(s.t, s.read(s.caller, "secret/")) }},
		"by a check": {5, func(s *scene) {
			for _, repair := range []node.Option{{}, node.Repair()} {
				report, err := s.Client(s.caller).Check(s.ctx, repair)
				if must(s.t, err); report.Faults != 1 || report.Segments != 6 || !strings.Contains(report.Problems[0], `"secret/"`) {
					s.t.Fatalf("check: %+v", report)
				}
			}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, roomy(6), func(s *scene) {
				s.put("secret/", noise(1, 5000), node.Striped())
				keeper := s.keepers("secret/")[c.segment]
				sound := s.segmentsOn(keeper)
				for file := range sound {
					s.Disk(keeper).FlipFile(file, 77)
				}
				c.find(s)
				s.await("the segment is as it was", func() bool { return maps.EqualFunc(s.segmentsOn(keeper), sound, bytes.Equal) })
				s.verifyStriped(2)
			})
		})
	}
}

func TestLeavesKeepStripedValuesScatteredOrSayWhyNot(t *testing.T) {
	play(t, roomy(7), func(s *scene) {
		s.putSecrets()
		leave := func(opts ...node.Option) error {
			i := s.keepers("secret/0")[0]
			err := s.Client(i).Leave(s.ctx, opts...)
			if err == nil {
				s.kill(i)
			}
			return err
		}
		refused := func(err error, reason string) {
			s.t.Helper()
			if wantKind(s.t, err, node.ErrRefused); !strings.Contains(err.Error(), reason) {
				s.t.Fatalf("%q does not say %q", err, reason)
			}
		}
		for range 3 {
			must(s.t, leave())
			if status := s.status(); status.Tolerance != 2 {
				s.t.Fatalf("the leave has ended with a tolerance of %d", status.Tolerance)
			}
			s.verifyStriped(2)
		}
		refused(leave(), "too few to scatter")
		must(s.t, leave(node.Force()))
		s.verifyStriped(1)
		_, err := s.Client(s.caller).Put(s.ctx, "secret/new", nil, node.Striped())
		refused(err, "needs 4 storing nodes")
		must(s.t, leave(node.Force()))
		refused(leave(node.Force()), "no single node may hold")
		s.verifyStriped(0)
		s.add(node.Config{})
		s.add(node.Config{})
		s.verifyStriped(2)
	})
}

func TestStripedValueOutOfReachIsWaitedFor(t *testing.T) {
	play(t, roomy(14), func(s *scene) {
		at, voters := s.locate("secret/"), s.voters()
		var idle []int
		for len(idle) < 3 {
			s.put("secret/", []byte("hidden"), node.Striped())
			idle = except(s.keepers("secret/"), slices.Concat(voters, at.parity, []int{at.holder})...)
		}
		s.kill(idle[:3]...)
		_, err := s.Client(s.caller).Get(s.ctx, "secret/", node.Sure())
		wantKind(s.t, err, node.ErrUnavailable)
		if s.status().State != "unavailable" || !s.warns("striped-unavailable") {
			s.t.Fatalf("the status is %+v", s.status())
		}
		must(s.t, s.Client(s.caller).Evict(s.ctx, s.Name(idle[0])))
		must(s.t, s.Client(s.caller).Evict(s.ctx, s.Name(idle[1])))
		wantKind(s.t, s.Client(s.caller).Evict(s.ctx, s.Name(idle[2])), node.ErrRefused)
		s.restart(idle[2])
		s.verifyStriped(2)
	})
}

func TestSegmentsOfAWriterThatDiesAreSwept(t *testing.T) {
	play(t, roomy(6), func(s *scene) {
		writer := s.addPupil()
		struck := s.ambush([]step{sending("a segment", wire.KindShelve), answering("its receipt")}, func([]message) []int { return []int{writer} })
		begin(func() error {
			_, err := s.Client(writer).Put(s.ctx, "secret/", noise(1, 5000), node.Striped())
			return err
		})
		if s.finishOff(struck); s.status().SegmentBytes == 0 {
			s.t.Fatal("no segment was stored")
		}
		task.Sleep(s.ctx, wire.Lease)
		s.verifyStriped(2)
	})
}

func TestStripedMebibyteCostsLittleMoreThanItsParity(t *testing.T) {
	const values, size = 8, 1 << 20
	play(t, roomy(6), func(s *scene) {
		for i := range values {
			s.put(fmt.Sprint("secret/", i), noise(byte(i), size), node.Striped())
		}
		status := s.settle()
		cost := float64(status.StoredBytes) / (values * size)
		if s.t.Logf("a value costs %.3f times its size", cost); cost > 1.6 || cost < 1.5 || status.StripedRecords != values {
			s.t.Errorf("%d values cost %.3f times their size", status.StripedRecords, cost)
		}
	})
}

func TestSegmentsTakeNoDetour(t *testing.T) {
	play(t, roomy(7), func(s *scene) {
		s.putSecrets()
		far := s.keepers("secret/0")[0]
		must(s.t, errors.Join(s.Block(s.caller, far), s.Block(far, s.caller)))
		s.await("calls take a detour", func() bool { return s.status().Settled && s.logged(s.caller, "detour") })
		relayed := s.count(func(m message) bool { return m.relayed && m.Kind.IsPrivate() })
		must(s.t, s.readAll(s.caller))
		if s.putSecrets(); relayed.Load() > 0 {
			s.t.Errorf("%d segments have passed through a third node", relayed.Load())
		}
		s.verifyStriped(2)
	})
}

func TestValueThatWasPutOnFewNodesIsWidened(t *testing.T) {
	play(t, roomy(6), func(s *scene) {
		s.stop(4, 5)
		if s.putSecrets(); len(s.keepers("secret/0")) != 4 {
			s.t.Fatalf("four nodes are up, and the segments are on %v", s.keepers("secret/0"))
		}
		s.restart(4, 5)
		if s.verifyStriped(2); len(s.keepers("secret/0")) != 6 {
			s.t.Fatalf("six nodes are up, and the segments are on %v", s.keepers("secret/0"))
		}
	})
}

func TestScrubRecomputesASegmentThatNobodyReads(t *testing.T) {
	on := roomy(4)
	on.waits = time.Hour
	play(t, on, func(s *scene) {
		s.put("secret/", noise(1, 5000), node.Striped())
		keeper := s.keepers("secret/")[3]
		sound := s.segmentsOn(keeper)
		for file := range sound {
			s.Disk(keeper).FlipFile(file, 77)
		}
		s.SetClock(s.locate("secret/").holder, -day) // which must not put it off
		task.Sleep(s.ctx, time.Hour)
		if !maps.EqualFunc(s.segmentsOn(keeper), sound, bytes.Equal) {
			s.t.Error("the segment is still damaged")
		}
	})
}

// Both lanes share a connection, so pings wait behind a segment.
func TestSegmentsOnASlowLinkGetNobodySuspected(t *testing.T) {
	play(t, roomy(4), func(s *scene) {
		s.overwrite("ordinary")
		s.Net.SetBandwidth(80 << 10)
		stop := s.startTraffic()
		s.put("secret/", noise(1, 1<<20), node.Striped())
		must(s.t, s.read(s.caller, "secret/"))
		stop()
		for _, i := range s.Running() {
			if n := s.selfOf(i).Suspicions; n > 0 {
				s.t.Errorf("%s has raised %d suspicions", s.Name(i), n)
			}
		}
	})
}

func TestStripedCallsWaitForADirectLink(t *testing.T) {
	play(t, roomy(4), func(s *scene) {
		s.put("secret/", []byte("old"), node.Striped())
		for _, i := range except(s.storing(), s.leader()) {
			must(s.t, errors.Join(s.Block(s.caller, i), s.Block(i, s.caller)))
		}
		search := begin(func() error { return s.read(s.caller, "secret/") })
		put := begin(func() error {
			_, err := s.Client(s.caller).Put(s.ctx, "secret/new", []byte("new"), node.Striped())
			return err
		})
		task.Sleep(s.ctx, 10*time.Second)
		s.mustWait(search, "a search with one segment in reach")
		s.mustWait(put, "a put with one node in reach")
		must(s.t, errors.Join(s.Heal(), <-search, <-put))
		s.note("secret/new", "new")
		s.verifyStriped(2)
	})
}
