package redis_test

import (
	"context"
	"log/slog"
	"net"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/redis"
)

// stage is a gateway in virtual time, on connections without buffers, before a grid
// in which every key has the same record.
type stage struct {
	api.Editor
	net.Listener
	t       *testing.T
	server  *redis.Server
	callers chan net.Conn

	mu      sync.Mutex
	value   []byte
	version int
	// failures has the error of each write to some keys.
	failures map[string]error
	// writes counts all tries, and fetches the values that searches returned.
	writes, fetches int
	lastSure        bool
}

// play runs a scene, after which the gateway must hold nothing.
func play(t *testing.T, sharedBytes int, scene func(*testing.T, *stage)) {
	synctest.Test(t, func(t *testing.T) {
		s := &stage{t: t, callers: make(chan net.Conn)}
		s.server = redis.Serve(s, s, "token", slog.New(slog.NewTextHandler(t.Output(), nil)))
		s.server.Share(sharedBytes)
		defer func() {
			s.server.Close()
			if free, queues := s.server.Idle(); free != sharedBytes || queues != 0 {
				t.Errorf("%d of %d bytes are free in the end, and %d keys have a queue", free, sharedBytes, queues)
			}
		}()
		scene(t, s)
	})
}

func (s *stage) Accept() (net.Conn, error) {
	if conn, open := <-s.callers; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (s *stage) Close() error { close(s.callers); return nil }

func (s *stage) stranger() socket {
	ours, theirs := net.Pipe()
	s.callers <- theirs
	return socketOn(s.t, ours)
}

func (s *stage) socket() socket {
	c := s.stranger()
	c.expect("AUTH token", "+OK")
	return c
}

// settled returns the counts once the gateway can do no more without time passing.
func (s *stage) settled() (writes, fetches int) {
	synctest.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.writes, s.fetches
}

func (s *stage) GetBatch(_ context.Context, keys []string, opts api.GetOptions) []api.Item {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lastSure = opts.Sure
	items := make([]api.Item, len(keys))
	for i := range items {
		items[i].Record = api.Record{Version: api.Version(strconv.Itoa(s.version)), Size: int64(len(s.value))}
		if !opts.NoValue && opts.ValuesUpTo.Admits(int64(len(s.value))) {
			items[i].Value, s.fetches = s.value, s.fetches+1
		}
	}
	return items
}

// Put takes a millisecond to arrive. A write to the key "stuck" never does.
func (s *stage) Put(ctx context.Context, key string, _ []byte, opts api.PutOptions) (api.Result, error) {
	if key == "stuck" {
		<-ctx.Done()
		return api.Result{}, api.ErrUnknownOutcome
	}
	time.Sleep(time.Millisecond)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.writes++; s.failures[key] != nil {
		return api.Result{}, s.failures[key]
	}
	if opts.IfVersion != "" && opts.IfVersion != api.Version(strconv.Itoa(s.version)) {
		return api.Result{}, api.ErrCondition
	}
	s.version++
	return api.Result{}, nil
}
