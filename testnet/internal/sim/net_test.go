package sim

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/internal/platform"
)

func TestRealTime(t *testing.T) {
	p := newPair(t, 1)
	p.SetDelay(0, time.Millisecond)
	must(t, write(p.atA, "ping"))
	read(t, p.atB, "ping")
}

func TestDelayAndBandwidth(t *testing.T) {
	withPair(t, 1, func(t *testing.T, p pair) {
		p.SetDelay(time.Second, time.Second)
		p.SetBandwidth(1000)
		start := time.Now()
		must(t, write(p.atA, strings.Repeat("x", 2000)))
		n, err := p.atB.Read(make([]byte, 2000))
		must(t, err)
		equal(t, n, 1000/segmentsPerSecond)
		read(t, p.atB, strings.Repeat("x", 2000-n))
		equal(t, time.Since(start), 3*time.Second)
		must(t, errOf(p.a.dial(p.b)))
		equal(t, time.Since(start), 5*time.Second)
	})
}

// transfer sends random writes over a bad link, and checks that a prefix arrives.
func transfer(t *testing.T, seed uint64) (took time.Duration, whole bool) {
	withPair(t, seed, func(t *testing.T, p pair) {
		p.SetDelay(0, 10*time.Millisecond)
		p.SetLoss(0.2)
		rng, sent, start := rand.New(rand.NewPCG(seed, 0)), make([]byte, windowBytes/2), time.Now()
		for i := range sent {
			sent[i] = byte(rng.Uint32())
		}
		for rest := sent; len(rest) > 0; {
			n := min(len(rest), rng.IntN(4000))
			_, _ = p.atA.Write(rest[:n])
			rest = rest[n:]
		}
		got, _ := io.ReadAll(io.LimitReader(p.atB, int64(len(sent))))
		equal(t, bytes.HasPrefix(sent, got), true)
		took, whole = time.Since(start), len(got) == len(sent)
	})
	return took, whole
}

func TestLossDelaysOrResetsButKeepsOrder(t *testing.T) {
	outcomes := map[bool]int{}
	for seed := range uint64(seeds) {
		took, whole := transfer(t, seed)
		again, _ := transfer(t, seed)
		equal(t, again, took)
		equal(t, took >= retransmitAfter || !whole, true)
		outcomes[whole]++
	}
	equal(t, outcomes[true] > outcomes[false] && outcomes[false] > 0, true)
}

func TestWriterWaitsForTheReader(t *testing.T) {
	withPair(t, 1, func(t *testing.T, p pair) {
		text := strings.Repeat("abc", windowBytes)
		writing := hangs(t, func() error { return write(p.atA, text) })
		read(t, p.atB, text)
		must(t, <-writing)
		writing = hangs(t, func() error { return write(p.atA, text) })
		must(t, p.atB.Close())
		is(t, <-writing, syscall.ECONNRESET)
		is(t, readByte(p.atB), net.ErrClosed)
	})
}

func TestCloseMayDiscard(t *testing.T) {
	outcomes := map[string]bool{}
	for seed := range uint64(seeds) {
		withPair(t, seed, func(t *testing.T, p pair) {
			must(t, write(p.atA, "bye"))
			must(t, p.atA.Close())
			got, err := io.ReadAll(p.atB)
			is(t, err, syscall.ECONNRESET)
			outcomes[string(got)] = true
		})
	}
	equal(t, outcomes[""] && outcomes["bye"], true)
}

func TestBlockHoldsOneDirection(t *testing.T) {
	withPair(t, 1, func(t *testing.T, p pair) {
		p.Block("a", "b")
		must(t, write(p.atB, "back"))
		read(t, p.atA, "back")
		is(t, errOf(p.a.dial(p.b)), context.DeadlineExceeded)
		is(t, errOf(p.b.dial(p.a)), context.DeadlineExceeded)
		must(t, write(p.atA, "!late"))
		must(t, p.atA.Close())
		reading := hangs(t, func() error { return readByte(p.atB) })
		must(t, write(p.atB, "unaware"))
		time.AfterFunc(time.Second, p.Heal)
		must(t, errOf(p.a.dial(p.b)))
		must(t, <-reading)
		read(t, p.atB, "late")
		is(t, readByte(p.atB), syscall.ECONNRESET)
	})
}

func TestCrash(t *testing.T) {
	withPair(t, 1, func(t *testing.T, p pair) {
		p.Crash("b", false)
		is(t, readByte(p.atA), syscall.ECONNRESET)
		is(t, readByte(p.atB), net.ErrClosed)
		is(t, errOf(p.a.dial(p.b)), syscall.ECONNREFUSED)
		is(t, errOf(p.b.dial(p.a)), net.ErrClosed)
		attach(t, p.Net, "b")
		must(t, p.b.Close()) // the old run
		must(t, errOf(p.a.dial(p.b)))
	})
}

func TestSilentCrash(t *testing.T) {
	withPair(t, 1, func(t *testing.T, p pair) {
		p.Crash("b", true)
		must(t, p.b.Close())
		must(t, write(p.atA, "lost"))
		reading := hangs(t, func() error { return readByte(p.atA) })
		is(t, errOf(p.a.dial(p.b)), context.DeadlineExceeded)
		attach(t, p.Net, "b")
		is(t, <-reading, syscall.ECONNRESET)
		must(t, errOf(p.a.dial(p.b)))
	})
}

func TestPause(t *testing.T) {
	withPair(t, 1, func(t *testing.T, p pair) {
		p.Pause("b")
		must(t, write(p.atA, "x"))
		is(t, errOf(p.a.dial(p.b)), context.DeadlineExceeded)
		waiting := []<-chan error{
			hangs(t, func() error { return readByte(p.atB) }),
			hangs(t, func() error { return write(p.atB, "y") }),
			hangs(t, func() error { return readByte(p.atA) }),
			hangs(t, func() error { return errOf(p.b.Dial(t.Context(), "a", nil, platform.BulkLane)) }),
		}
		p.Resume("b")
		for _, result := range waiting {
			must(t, <-result)
		}
		p.Pause("b")
		writing := hangs(t, func() error { return write(p.atB, "y") })
		must(t, p.b.Close())
		is(t, <-writing, net.ErrClosed)
	})
}

func TestDialNeedsAnAddressOrAConnection(t *testing.T) {
	withPair(t, 1, func(t *testing.T, p pair) {
		must(t, errOf(p.b.Dial(t.Context(), "a", nil, platform.CallLane)))
		is(t, errOf(attach(t, p.Net, "c").Dial(t.Context(), "a", nil, platform.CallLane)), errNoAddress)
	})
}

func TestFilter(t *testing.T) {
	withPair(t, 1, func(t *testing.T, p pair) {
		p.SetFilter(func(from, to platform.PeerID, frame []byte) bool {
			equal(t, from+to, "ab")
			frame[0]++
			return len(frame) != 2
		})
		const frames = "\x01\x00\x00\x00a" + "\x02\x00\x00\x00no" + "\x01\x00\x00\x00x"
		sent := []byte(frames)
		n, err := p.atA.Write(sent)
		must(t, err)
		equal(t, string(sent[:n]), frames)
		read(t, p.atB, "\x01\x00\x00\x00b\x01\x00\x00\x00y")
	})
}

func TestGossip(t *testing.T) {
	for name, obstacle := range map[string]func(pair){
		"none":          func(pair) {},
		"off":           func(p pair) { p.SetGossip(false) },
		"loss":          func(p pair) { p.SetLoss(1) },
		"block":         func(p pair) { p.Block("a", "b") },
		"pause":         func(p pair) { p.Pause("b") },
		"from stranger": func(p pair) { p.b.shunned.Store(p.a.Self(), true) },
		"to stranger":   func(p pair) { p.a.shunned.Store(p.b.Self(), true) },
	} {
		withPair(t, 1, func(t *testing.T, p pair) {
			obstacle(p)
			p.a.Publish([]byte("!"))
			synctest.Wait()
			if name == "none" {
				equal(t, <-p.b.heard, "a!")
			}
			if len(p.a.heard)+len(p.b.heard) > 0 {
				t.Errorf("%s: gossip passed", name)
			}
		})
	}
}

func BenchmarkRoundTrip(b *testing.B) {
	n := NewNet(1)
	from, to := n.Attach("a"), &node{Network: n.Attach("b"), accepted: make(chan platform.Stream, 1)}
	_ = to.Serve(to)
	s, err := from.Dial(b.Context(), "b", to.Addrs(), platform.CallLane)
	if err != nil {
		b.Fatal(err)
	}
	echo, buf := <-to.accepted, make([]byte, 100)
	go func() { _, _ = io.Copy(echo, echo) }()
	for b.Loop() {
		_, _ = s.Write(buf)
		_, _ = s.Read(buf)
	}
	_ = s.Close()
}
