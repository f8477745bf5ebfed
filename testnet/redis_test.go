package testnet_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
)

// addGateway joins a node inside this program, and returns a Redis client of it.
func (g localGrid) addGateway(name string) *redis.Client {
	const loopback = "127.0.0.1:0"
	invite, err := g.Client(0).Invite(g.ctx, patience)
	must(g.t, err)
	dir := g.t.TempDir()
	n, err := node.Start(g.ctx, node.Config{Dir: dir, Name: name, Invite: invite, Listen: loopback, Redis: loopback})
	must(g.t, err)
	token, err := os.ReadFile(filepath.Join(dir, "token"))
	// A client that sent a command again after a timeout of its own would count twice.
	c := redis.NewClient(&redis.Options{Addr: n.RedisAddr(), Password: string(token), ReadTimeout: patience, MaxRetries: -1})
	g.t.Cleanup(func() { must(g.t, errors.Join(c.Close(), n.Close())) })
	must(g.t, err)
	return c
}

func TestIncrementsCountExactlyWhileTheHolderIsKilled(t *testing.T) {
	const callersEach, eachSide = 6, 1000
	g := startGrid(t, testnet.Config{Binary: program(t)}, 2, node.Config{})
	gateways := map[string]*redis.Client{}
	for _, name := range []string{"g1", "g2", "g3"} {
		gateways[name] = g.addGateway(name)
	}
	g.await("the gateways have their share", func() bool {
		status := g.status(0)
		return status.Settled && status.Tolerance == 2 && len(status.Nodes) == 5
	})
	place, err := g.Client(0).Locate(g.ctx, "counter")
	must(t, err)
	holder := slices.IndexFunc(g.Running(), func(i int) bool { return g.Name(i) == place.Holder })
	if holder < 0 {
		t.Fatalf("the holder is %s, which is no process", place.Holder)
	}

	var mu sync.Mutex
	var sums []int64
	var count atomic.Int64
	var done atomic.Bool
	var callers sync.WaitGroup
	halt := func() { done.Store(true); callers.Wait() }
	defer halt()
	for name, c := range gateways {
		for range callersEach {
			callers.Go(func() {
				for !done.Load() {
					sum, err := c.Incr(g.ctx, "counter").Result()
					if err != nil {
						t.Errorf("through %s: %v", name, err)
						return
					}
					mu.Lock()
					sums = append(sums, sum)
					mu.Unlock()
					count.Add(1)
				}
			})
		}
	}
	g.await("the count is under way", func() bool { return count.Load() > eachSide || t.Failed() })
	must(t, g.Kill(holder))
	killedAt := count.Load()
	g.await("the count goes on", func() bool { return count.Load() > killedAt+eachSide || t.Failed() })
	halt()

	slices.Sort(sums)
	for i, sum := range sums {
		if sum != int64(i+1) {
			t.Fatalf("of %d sums, number %d is %d; the holder was killed at %d", len(sums), i+1, sum, killedAt)
		}
	}
	for name, c := range gateways {
		if got, err := c.Get(g.ctx, "counter").Result(); err != nil || got != fmt.Sprint(len(sums)) {
			t.Errorf("after %d increments, %s reads %q, %v", len(sums), name, got, err)
		}
	}
}
