package testnet_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/node"
)

// The simulated network has no mDNS, and an address that nobody has is silent.

func (s *scene) move(i int, addr string) { s.Net.Move(platform.PeerID(strconv.Itoa(i)), addr) }

func newAddr(i int) string { return fmt.Sprintf("new-%d:1", i) }

// restartInAnyOrder leaves some seconds between two starts.
func (s *scene) restartInAnyOrder(nodes []int, seed uint64) {
	random := rand.New(rand.NewPCG(*firstSeed, seed))
	for _, at := range random.Perm(len(nodes)) {
		s.restart(nodes[at])
		time.Sleep(time.Duration(random.Int64N(int64(4 * time.Second))))
	}
}

// All nodes stop. One, and then all but one, come back on new addresses, in any order.
func TestGridFormsAgainWhileOneNodeKeepsItsAddress(t *testing.T) {
	stayers := map[string]func(*scene) int{
		"leader":   (*scene).leader,
		"follower": func(s *scene) int { return except(s.voters(), s.leader())[0] },
		"client":   func(s *scene) int { return s.caller },
	}
	for name, stayer := range stayers {
		t.Run("the "+name+" stays", func(t *testing.T) {
			play(t, stage{nodes: 6, buckets: 2}, func(s *scene) {
				all := s.Running()
				first := s.leader()
				s.crash(true, all)
				s.move(first, "first:1")
				s.restartInAnyOrder(all, 1)
				s.verify()

				movers := except(all, stayer(s))
				s.crash(true, all)
				for _, i := range movers {
					s.move(i, newAddr(i))
				}
				s.restartInAnyOrder(all, uint64(len(name)))
				s.verify()
			})
		})
	}
}

// All nodes stop, and each comes back on the address that another had.
func TestGridFormsAgainOnShuffledAddresses(t *testing.T) {
	play(t, stage{nodes: 4, buckets: 2}, func(s *scene) {
		all := s.Running()
		s.crash(true, all)
		for _, i := range all {
			s.move(i, fmt.Sprint((i+1)%len(all), ":1"))
		}
		s.restartInAnyOrder(all, 1)
		s.verify()
	})
}

// A node is off while every other one moves, and comes back where it was.
func TestNodeThatKnowsNoAddressIsFetched(t *testing.T) {
	play(t, stage{nodes: 4, buckets: 2}, func(s *scene) {
		sleeper := s.addPupil() // Raft would keep calling a voter.
		s.kill(sleeper)
		for _, i := range s.Running() {
			s.move(i, newAddr(i))
			s.settle()
		}
		time.Sleep(10 * time.Second) // No call to it is still being retried.
		s.restart(sleeper)
		s.verify()
	})
}

// Each node in turn gets a new address while it runs, under load.
func TestCallersSeeNoErrorWhileRunningNodesMove(t *testing.T) {
	play(t, stage{nodes: 6, buckets: 2}, func(s *scene) {
		stop := s.startTraffic()
		for _, i := range s.Running() {
			s.move(i, newAddr(i))
			time.Sleep(time.Second)
		}
		stop()
		s.verify()
		// Only what is in the map outlives a restart.
		all := s.Running()
		s.kill(all...)
		s.restart(all...)
		s.verify()
	})
}

// A laptop loses its network for longer than libp2p's longest dial back-off, and
// is back within seconds of the link, although nothing tells it of that.
func TestLaptopIsBackWithinSecondsOfItsLink(t *testing.T) {
	const outage, seconds = 6 * time.Minute, 8 * time.Second
	for name, laptop := range map[string]node.Config{"storing": {}, "client": {NoStore: new(true)}} {
		t.Run(name, func(t *testing.T) {
			play(t, stage{nodes: 2, buckets: 1}, func(s *scene) {
				var cancel context.CancelFunc
				s.ctx, cancel = context.WithTimeout(context.WithoutCancel(s.ctx), outage+sceneTime)
				defer cancel()
				i := s.add(laptop)
				s.settle()
				s.cutOff(i)
				time.Sleep(outage)
				if s.overwrite("news"); s.isUp(i) {
					s.t.Fatal("the laptop was not missed")
				}
				must(s.t, s.Heal())
				if time.Sleep(seconds); !s.isUp(i) {
					s.t.Fatalf("the laptop is not back after %s", seconds)
				}
				must(s.t, s.read(i, "news", node.Sure()))
				s.verify()
			})
		})
	}
}
