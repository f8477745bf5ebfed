package redis_test

import (
	"io"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/redis"
)

const plenty = 256 << 20

func wantAfter(t *testing.T, began time.Time, want time.Duration) {
	t.Helper()
	if took := time.Since(began); took < want || took > want+time.Second {
		t.Errorf("it took %s, want %s", took, want)
	}
}

func TestOnlyStrangersHaveADeadline(t *testing.T) {
	play(t, plenty, func(t *testing.T, s *stage) {
		began, known, busy, deaf := time.Now(), s.socket(), s.stranger(), s.stranger()
		deaf.send("PING\r\n")
		time.Sleep(redis.StrangerTime - time.Second)
		busy.expect("RESET", "+RESET")
		busy.wantEnd()
		wantAfter(t, began, redis.StrangerTime)
		time.Sleep(time.Second)
		deaf.wantEnd()
		time.Sleep(5 * redis.StallTime)
		known.expect("PING", "+PONG")
	})
}

func TestConnectionsAreBounded(t *testing.T) {
	play(t, plenty, func(t *testing.T, s *stage) {
		first := s.socket()
		for range redis.MaxConns - 1 {
			s.stranger()
		}
		s.stranger().want("-ERR max number of clients reached")
		must(t, first.Close())
		synctest.Wait()
		s.socket()
	})
}

func TestLongPipelineBeforeAnyRead(t *testing.T) {
	play(t, plenty, func(t *testing.T, s *stage) {
		const commands = 2000
		c := s.socket()
		var pipeline strings.Builder
		for i := range commands {
			pipeline.WriteString(encode("ECHO", strings.Repeat("x", i)))
		}
		c.send(pipeline.String())
		for i := range commands {
			if got := c.reply(); len(got[1]) != i {
				t.Fatalf("reply %d has %d bytes", i, len(got[1]))
			}
		}
		c.expect("PING", "+PONG")
	})
}

func TestDeafClientIsHeldUpAndThenDropped(t *testing.T) {
	for _, shared := range []int{plenty, 2 << 20} {
		play(t, shared, func(t *testing.T, s *stage) {
			s.value = make([]byte, 100_000)
			c, began, sent := s.socket(), time.Now(), 0
			block := strings.Repeat("GET k\r\n", 100_000)
			for err := error(nil); err == nil && sent < plenty; {
				var n int
				n, err = io.WriteString(c, block)
				sent += n
			}
			wantAfter(t, began, redis.StallTime)
			room := min(shared, redis.MaxAheadBytes)
			if _, fetches := s.settled(); fetches != 1 || sent < room/2 || sent > room+64<<10 {
				t.Errorf("the gateway fetched %d values, and took %d bytes with room for %d", fetches, sent, room)
			}
		})
	}
}

func TestLargeCommandsShareLittleMemory(t *testing.T) {
	play(t, 1<<20, func(t *testing.T, s *stage) {
		began, command := time.Now(), encode("SET", "k", strings.Repeat("v", 900_000))
		var callers sync.WaitGroup
		for range 8 {
			c := s.socket()
			callers.Go(func() {
				c.send(command[:200_000])
				time.Sleep(time.Millisecond) // Each holds a part before any has all.
				c.send(command[200_000:])
				c.want("+OK")
			})
		}
		callers.Wait()
		wantAfter(t, began, 0)
	})
}

func TestExhaustedMemoryStopsOnlyLargeCommands(t *testing.T) {
	play(t, 1<<20, func(t *testing.T, s *stage) {
		hog, c, began := s.socket(), s.socket(), time.Now()
		large := encode("SET", "k", strings.Repeat("v", 3<<20))
		hog.send(large[:2<<20])
		s.value = []byte("small")
		c.script("SET k v -> +OK\nGET k -> $5 small")
		wantAfter(t, began, 0)

		s.value = make([]byte, 100_000)
		c.expect("MGET a b", "-OOM...")
		wantAfter(t, began, redis.MaxWait)
		if _, fetches := s.settled(); fetches != 1 {
			t.Errorf("%d values were fetched with no room for them", fetches-1)
		}
		hog.wantEnd()
		wantAfter(t, began, redis.StallTime)
		c.send(large)
		c.want("+OK")
	})
}

func TestWritesOfOneKeyDoNotStarveARevision(t *testing.T) {
	play(t, plenty, func(t *testing.T, s *stage) {
		const callers, rounds = 10, 20
		var all sync.WaitGroup
		for i := range callers {
			c := s.socket()
			all.Go(func() {
				for range rounds {
					c.do([]string{"SET", "GETSET"}[i%2], "k", "v")
				}
			})
		}
		all.Wait()
		if writes, _ := s.settled(); writes != callers*rounds || s.version != writes {
			t.Errorf("%d commands took %d tries, of which %d worked", callers*rounds, writes, s.version)
		}
	})
}

func TestFailuresAreNamedAndNotRetried(t *testing.T) {
	play(t, plenty, func(t *testing.T, s *stage) {
		s.failures = map[string]error{"lost": api.ErrUnknownOutcome, "down": api.ErrUnavailable, "full": api.ErrFull, "hot": api.ErrCondition}
		c := s.socket()
		c.script(`
			SET lost v -> -UNCERTAIN outcome unknown...
			GETSET lost v -> -UNCERTAIN outcome unknown...
			GETSET down v -> -UNAVAILABLE...
			SET full v -> -OOM no space left`)
		if writes, _ := s.settled(); writes != 4 {
			t.Errorf("4 commands made %d writes", writes)
		}
		c.script(`
			MSET down v k v -> -UNCERTAIN only some of the keys were changed, at least 1 of 2...
			MSET down v lost v -> -UNCERTAIN at the key "lost"...
			GETSET hot v -> -UNAVAILABLE unavailable, and nothing was changed: other writes...`)
	})
}

func TestReadsAreSureUnlessReadOnly(t *testing.T) {
	play(t, plenty, func(t *testing.T, s *stage) {
		c := s.socket()
		for _, step := range []struct {
			mode, command string
			sure          bool
		}{
			{"PING", "GET k", true}, {"READONLY", "GET k", false}, {"PING", "EXISTS k", false},
			{"PING", "GETSET k v", true}, {"READWRITE", "TTL k", true},
		} {
			c.do(step.mode)
			if c.do(strings.Fields(step.command)...); s.lastSure != step.sure {
				t.Errorf("%+v searched otherwise", step)
			}
		}
	})
}

func TestCloseAnswersTheCommandUnderWay(t *testing.T) {
	var reply []byte
	play(t, plenty, func(t *testing.T, s *stage) {
		c := s.socket()
		c.send("SET stuck v\r\nSET next v\r\n")
		synctest.Wait()
		read := make(chan struct{})
		go func() { reply, _ = io.ReadAll(c); close(read) }()
		t.Cleanup(func() { <-read })
	})
	if !strings.HasPrefix(string(reply), "-UNCERTAIN") || strings.Count(string(reply), "\n") != 1 {
		t.Errorf("got %q", reply)
	}
}
