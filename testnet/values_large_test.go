package testnet_test

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"testing"
	"testing/iotest"
	"time"

	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

// largeBytes is a few chunks, and no whole number of them.
const largeBytes = 5*slot.ChunkBytes + 1234

// roomy is a grid whose one bucket holds a few large values, for as long as it takes
// leases to run out.
func roomy(nodes int) stage {
	return stage{settings: node.GridConfig{BucketSize: 1 << 30}, nodes: nodes, buckets: 1, waits: 5 * wire.Lease}
}

// noise returns bytes that no other seed gives.
func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

func (s *scene) put(key string, value []byte, opts ...node.Option) node.Result {
	s.t.Helper()
	result, err := s.Client(s.caller).Put(s.ctx, key, value, opts...)
	must(s.t, err)
	s.note(key, string(value))
	return result
}

// awaitSwept waits until the grid keeps little more than its acknowledged records.
func (s *scene) awaitSwept() {
	s.t.Helper()
	want := int64(0)
	for key, value := range s.expected() {
		want += int64(len(key) + len(value))
	}
	s.await("the space is back", func() bool {
		task.Sleep(s.ctx, time.Second)
		status := s.status()
		return status.Settled && status.UserBytes < want+slot.ChunkBytes/2
	})
}

func wantKind(t *testing.T, err, kind error) {
	t.Helper()
	if !errors.Is(err, kind) {
		t.Fatalf("got the error %v, want %v", err, kind)
	}
}

func TestLargeValuesOfEverySizeAtTheEdges(t *testing.T) {
	play(t, stage{settings: node.GridConfig{BucketSize: 1 << 20}, nodes: 6, buckets: 1}, func(s *scene) {
		for i, size := range []int{1 << 20, 1<<20 + 1, 5 * slot.ChunkBytes, 5*slot.ChunkBytes + 1} {
			key, value := s.nextKey(), noise(byte(i), size)
			_, err := s.Client(s.caller).PutFrom(s.ctx, key, iotest.DataErrReader(bytes.NewReader(value)))
			must(s.t, err)
			s.note(key, string(value))
		}
		if s.verify(); s.status().File.Buckets < 4 {
			s.t.Fatal("the chunks have not made the file split")
		}
		for record, err := range s.Client(s.caller).Scan(s.ctx) {
			if must(s.t, err); string(record.Value) != s.expected()[record.Key] || record.Size != int64(len(record.Value)) {
				s.t.Errorf("a scan gave %d bytes under %q, and the size %d", len(record.Value), record.Key, record.Size)
			}
		}
	})
}

func TestReaderSeeksAndOutlastsAnOverwrite(t *testing.T) {
	play(t, roomy(3), func(s *scene) {
		old := noise(1, largeBytes)
		s.put("film", old)
		r, err := s.Client(s.caller).Open(s.ctx, "film")
		must(s.t, err)
		s.put("film", noise(2, largeBytes))
		task.Sleep(s.ctx, 2*wire.Lease)
		for _, at := range []int{3*slot.ChunkBytes - 1, 0, largeBytes - 10} {
			_, err := r.Seek(int64(at), io.SeekStart)
			rest, failure := io.ReadAll(r)
			if must(s.t, errors.Join(err, failure)); !bytes.Equal(rest, old[at:]) {
				s.t.Fatalf("the %d bytes from %d on are not the old value's", len(rest), at)
			}
		}
		must(s.t, r.Close())
		s.awaitSwept()
		s.verify()
	})
}

// stalled begins an upload that has written some chunks, and waits for the rest.
func (s *scene) stalled(through int, key string, opts ...node.Option) (rest *io.PipeWriter, result pending) {
	s.t.Helper()
	before := s.status().UserBytes
	source, rest := io.Pipe()
	s.t.Cleanup(func() { _ = rest.Close() })
	result = begin(func() error {
		_, err := s.Client(through).PutFrom(s.ctx, key, source, opts...)
		return errors.Join(err, source.Close())
	})
	_, err := rest.Write(noise(9, largeBytes))
	must(s.t, err)
	s.await("chunks are stored", func() bool { return s.status().UserBytes >= before+5*slot.ChunkBytes })
	return rest, result
}

// outstay has an upload swept behind its node's back, and then lets it go on.
func outstay(s *scene, uploader int, rest *io.PipeWriter, result pending) {
	s.cutOff(uploader)
	s.awaitSwept()
	must(s.t, s.Heal())
	s.await("the uploader is back", func() bool { return s.isUp(uploader) })
	must(s.t, rest.Close())
	wantKind(s.t, <-result, node.ErrUnavailable)
}

func TestInterruptedUploadLeavesTheOldValueAndNoChunks(t *testing.T) {
	for name, interrupt := range map[string]func(s *scene, uploader int, rest *io.PipeWriter, result pending){
		"its source is cut short": func(s *scene, _ int, rest *io.PipeWriter, result pending) {
			began := time.Now()
			_ = rest.CloseWithError(io.ErrUnexpectedEOF)
			wantKind(s.t, <-result, io.ErrUnexpectedEOF)
			if s.awaitSwept(); time.Since(began) >= wire.Lease/2 {
				s.t.Error("the sweep has waited for the lease")
			}
		},
		"its node dies":                      func(s *scene, uploader int, _ *io.PipeWriter, _ pending) { s.kill(uploader) },
		"its node is cut off before a chunk": outstay,
		"its node is cut off before the commit": func(s *scene, uploader int, rest *io.PipeWriter, result pending) {
			stored := s.status().UserBytes
			_, err := rest.Write(make([]byte, slot.ChunkBytes-largeBytes%slot.ChunkBytes))
			must(s.t, err)
			s.await("the last chunk is stored", func() bool { return s.status().UserBytes > stored })
			outstay(s, uploader, rest, result)
		},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, roomy(3), func(s *scene) {
				s.put("film", noise(1, largeBytes))
				uploader := s.addPupil()
				rest, result := s.stalled(uploader, "film")
				must(s.t, s.read(s.caller, "film", node.Sure()))
				interrupt(s, uploader, rest, result)
				s.awaitSwept()
				s.verify()
			})
		})
	}
}

func TestSlowUploadOutlastsSplitsAndTheDeathOfItsHolder(t *testing.T) {
	play(t, stage{settings: node.GridConfig{BucketSize: 256 << 10}, nodes: 8, buckets: 1, waits: 2 * wire.Lease}, func(s *scene) {
		rest, result := s.stalled(s.caller, "film")
		s.settle()
		s.kill(s.locate("film").holder)
		task.Sleep(s.ctx, 2*wire.Lease)
		must(s.t, errors.Join(rest.Close(), <-result))
		s.note("film", string(noise(9, largeBytes)))
		s.verify()
	})
}

func TestConditionOfAnUploadIsJudgedAtItsCommit(t *testing.T) {
	play(t, roomy(3), func(s *scene) {
		rest, result := s.stalled(s.caller, "film", node.IfAbsent())
		s.put("film", []byte("quicker"))
		must(s.t, rest.Close())
		wantKind(s.t, <-result, node.ErrCondition)
		s.awaitSwept()
		s.verify()
	})
}

// With --sync interval a power cut may take the last second, but never a part of a value.
func TestPowerCutTearsNoLargeValue(t *testing.T) {
	on := twoGroups()
	on.settings.Sync = node.SyncInterval
	play(t, on, func(s *scene) {
		s.put("film", noise(1, largeBytes))
		all := s.storing()
		s.crash(true, all)
		s.restart(all...)
		s.settle()
		must(s.t, s.read(s.caller, "film", node.Sure()))
	})
}
