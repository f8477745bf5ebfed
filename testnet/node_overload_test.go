package testnet_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

// The limits that these scenes run into, as docs/limits.md has them.
const (
	callsAtOnce     = 4096
	opsOfARound     = 8192
	bytesOfARound   = 16 << 20
	callPatience    = 20 * time.Second
	rememberedBytes = 4 << 20
)

// stallGroup hangs a witness's disk, and begins a round that needs it.
func (s *scene) stallGroup() (p place, resume func()) {
	p = s.locate("stalled")
	s.overwrite(p.key)
	s.Disk(p.parity[0]).Pause()
	stuck := begin(func() error { return s.write(p.holder, p.key, s.nextValue()) })
	time.Sleep(trafficPause)
	return p, func() {
		s.mustWait(stuck, "the write to the stalled group")
		s.Disk(p.parity[0]).Resume()
		must(s.t, <-stuck)
	}
}

func (s *scene) countSentBack() *atomic.Int64 {
	return s.count(func(m message) bool {
		var reply wire.Reply
		return m.to == s.caller && m.Kind == wire.KindReply && codec.Decode(m.Body, &reply) == nil && reply.Status == wire.Waiting
	})
}

func TestFloodOfCallersAtAStalledGroupIsRefusedInTime(t *testing.T) {
	const callers = 4 * callsAtOnce
	play(t, stage{settings: node.GridConfig{BucketSize: 1 << 30}, nodes: 3, buckets: 1}, func(s *scene) {
		_, resume := s.stallGroup()
		sent := s.count(func(m message) bool { return m.from == s.caller && m.isRequest(wire.Put) })
		var refused atomic.Int64
		flood := begin(func() error {
			return task.Each(make([]struct{}, callers), func(i int, _ struct{}) error {
				err := s.write(s.caller, fmt.Sprint("flood/", i), "v")
				if errors.Is(err, node.ErrUnavailable) && strings.Contains(err.Error(), "too many requests are under way") {
					refused.Add(1)
					return nil
				}
				return err
			})
		})
		time.Sleep(callPatience + time.Second)
		if sent.Load() != callsAtOnce || refused.Load() != callers-callsAtOnce {
			s.t.Errorf("of %d writes, %d were sent and %d refused", callers, sent.Load(), refused.Load())
		}
		s.Filter(nil)
		resume()
		must(s.t, <-flood)
		s.overwrite("afterwards")
		s.verify() // What was sent is stored, and what was refused is not.
	})
}

func TestSureSearchesThatWereGivenUpDoNotPileUpAtAStalledHolder(t *testing.T) {
	const impatience = 100 * time.Millisecond
	play(t, stage{nodes: 3, buckets: 1}, func(s *scene) {
		p, resume := s.stallGroup()
		sentBack := s.countSentBack()
		const searches = opsOfARound + callsAtOnce
		for range searches / callsAtOnce {
			ctx, cancel := context.WithTimeout(s.ctx, impatience)
			must(s.t, task.Each(make([]struct{}, callsAtOnce), func(int, struct{}) error {
				if _, err := s.Client(s.caller).Get(ctx, p.key, node.Sure()); !errors.Is(err, node.ErrUnavailable) {
					return fmt.Errorf("a sure search ended in %v", err)
				}
				return nil
			}))
			cancel()
		}
		if time.Sleep(2 * time.Second); sentBack.Load() < searches-opsOfARound {
			s.t.Errorf("the holder has sent back only %d of %d searches", sentBack.Load(), searches)
		}
		must(s.t, s.read(s.caller, p.key)) // A plain search needs no round.
		s.Filter(nil)
		resume()
		s.verify()
	})
}

// A write whose condition fails stages nothing, but its value stays until the round ends.
func TestVainWritesThatWereGivenUpDoNotPileUpAtAStalledHolder(t *testing.T) {
	const impatience, valueBytes = 100 * time.Millisecond, 512 << 10
	const fitting = bytesOfARound / valueBytes
	play(t, stage{nodes: 3, buckets: 1}, func(s *scene) {
		p, resume := s.stallGroup()
		sentBack, value := s.countSentBack(), make([]byte, valueBytes)
		const writes = fitting + fitting/2
		for range writes {
			ctx, cancel := context.WithTimeout(s.ctx, impatience)
			_, err := s.Client(s.caller).Put(ctx, p.key, value, node.IfAbsent())
			cancel()
			wantKind(s.t, err, node.ErrUnknownOutcome)
		}
		if time.Sleep(2 * time.Second); sentBack.Load() < writes-fitting {
			s.t.Errorf("the holder has sent back only %d of %d writes", sentBack.Load(), writes)
		}
		s.Filter(nil)
		resume()
		s.verify()
	})
}

func TestSplitThatIsHeldUpRemembersBoundedKeysAndLosesNone(t *testing.T) {
	// About half of the keys move, which is a quarter more than the giver may remember.
	const keyBytes, fitting = node.MaxKeyBytes, rememberedBytes / node.MaxKeyBytes
	const keys = fitting * 5 / 2
	play(t, stage{settings: node.GridConfig{Parity: 1, BucketSize: keys * keyBytes}, nodes: 3, buckets: 1}, func(s *scene) {
		names := make([]string, keys)
		for i := range names {
			names[i] = fmt.Sprintf("%0*d", keyBytes, i)
		}
		var taker, written atomic.Int64
		writeAll := func(value string) error {
			return task.Each(names, func(_ int, key string) error {
				defer written.Add(1)
				return s.write(s.caller, key, value)
			})
		}
		heldUp := s.count(func(m message) bool {
			adopt, _ := bodyOf[wire.Adopt](m)
			if adopt.First {
				taker.Store(int64(m.to))
				s.Disk(m.to).Pause()
			}
			return adopt.First
		})
		must(s.t, writeAll("old"))
		s.await("the split has begun", func() bool { return heldUp.Load() > 0 })
		s.Filter(nil)

		overwriting := begin(func() error { return writeAll("new") })
		time.Sleep(time.Second / 2)
		held := 2*keys - written.Load()
		s.Disk(int(taker.Load())).Resume()
		must(s.t, <-overwriting)
		s.verify()
		moved := 0
		for _, key := range names {
			moved += min(s.locate(key).bucket, 1)
		}
		if taken := moved - int(held); taken <= 0 || taken > fitting {
			s.t.Errorf("the giver took writes of %d moving keys, and has room for %d", taken, fitting)
		}
	})
}
