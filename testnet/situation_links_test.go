package testnet_test

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

func TestOneBadLinkStopsNoServiceAndChangesNoEpoch(t *testing.T) {
	// It spans several tries of the direct way, each of which could raise a suspicion.
	const outage = 12 * time.Second
	peers := map[string]func(*scene, place) int{
		"parity holder": func(_ *scene, p place) int { return p.parity[0] },
		"leader":        func(s *scene, _ place) int { return s.leader() },
		"caller":        func(s *scene, _ place) int { return s.caller },
	}
	for name, peerOf := range peers {
		for _, way := range []string{"to", "from", "to and from"} {
			t.Run("holder "+way+" "+name, func(t *testing.T) {
				play(t, stage{nodes: 6, buckets: 2}, func(s *scene) {
					p := s.offLeader()
					peer := peerOf(s, p)
					var detours atomic.Int64
					seals := s.count(func(m message) bool {
						if m.relayed {
							detours.Add(1)
						}
						return m.Kind == wire.KindSeal
					})
					if way != "from" {
						must(s.t, s.Block(p.holder, peer))
					}
					if way != "to" {
						must(s.t, s.Block(peer, p.holder))
					}
					// A value of the same size gives no cause for a split, which takes an epoch.
					value := s.expected()[p.key]
					for began := time.Now(); time.Since(began) < outage; time.Sleep(roundTime) {
						must(s.t, s.write(s.caller, p.key, value))
						must(s.t, s.read(s.caller, p.key, node.Sure()))
					}
					must(s.t, s.Heal())
					if s.verify(); seals.Load() > 0 || detours.Load() == 0 {
						s.t.Errorf("there were %d seals, and %d calls took a detour", seals.Load(), detours.Load())
					}
				})
			})
		}
	}
}
