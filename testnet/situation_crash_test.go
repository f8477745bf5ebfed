package testnet_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

// roundTime is far more than a round takes when all witnesses answer.
const roundTime = 300 * time.Millisecond

// writeHalfway leaves a write logged by one of the key's two parity holders alone,
// and abandons it, so that no retry mends anything. It returns the value.
func (s *scene) writeHalfway(p place, reached int) string {
	s.t.Helper()
	var sent, dropped bool
	halfway := make(chan struct{}, 1)
	s.filter(func(m message) bool {
		if m.from != p.holder || !m.carriesChanges() {
			return true
		}
		if sent, dropped = sent || m.to == reached, dropped || m.to != reached; sent && dropped && len(halfway) == 0 {
			halfway <- struct{}{}
		}
		return m.to == reached
	})
	ctx, cancel := context.WithTimeout(s.ctx, roundTime)
	defer cancel()
	value := s.nextValue()
	if _, err := s.Client(s.caller).Put(ctx, p.key, []byte(value)); !errors.Is(err, node.ErrUnknownOutcome) {
		s.t.Fatalf("a write that one parity holder had not logged ended with the error: %v", err)
	}
	if len(halfway) == 0 {
		s.t.Fatal("the write was not sent to both parity holders")
	}
	must(s.t, s.read(s.caller, p.key)) // What is not committed stays unseen.
	return value
}

// resolve accepts a write of unknown outcome, if it turns out to have taken effect.
func (s *scene) resolve(key, value string) {
	s.t.Helper()
	got, err := s.Client(s.caller).Get(s.ctx, key, node.Sure())
	if must(s.t, err); string(got.Value) == value {
		s.note(key, value)
	}
}

func TestWriteThatReachedOneParityHolderCorruptsNothing(t *testing.T) {
	for _, second := range []string{"another holder", "a holder that reached the other", "the parity holder"} {
		for reached := range 2 {
			t.Run(fmt.Sprintf("parity %d, dying with %s", reached, second), func(t *testing.T) {
				play(t, oneGroup(), func(s *scene) {
					a, b := s.inBucket(1), s.inBucket(2)
					doubtful, victim := map[string]string{a.key: s.writeHalfway(a, a.parity[reached])}, b.holder
					switch second {
					case "a holder that reached the other":
						doubtful[b.key] = s.writeHalfway(b, b.parity[1-reached])
					case "the parity holder":
						victim = a.parity[reached]
					}
					s.kill(a.holder, victim)
					s.Filter(nil)
					for key, value := range doubtful {
						s.resolve(key, value)
					}
					s.verify()
				})
			})
		}
	}
}

func TestParityHolderDecodesAPlainSearchWhileTheHolderIsSilent(t *testing.T) {
	for name, silence := range map[string]func(*scene, int) error{"killed": (*scene).Kill, "frozen": (*scene).Freeze} {
		t.Run(name, func(t *testing.T) {
			play(t, oneGroup(), func(s *scene) {
				p := s.offLeader()
				deleted := s.find(func(other place) bool { return other.bucket == p.bucket && other.key != p.key })
				must(s.t, s.write(s.caller, deleted.key, ""))
				s.settle()
				time.Sleep(roundTime) // The next round tells the parity holders what is committed.
				// With the coordinator unable to agree, no epoch brings a stand-in.
				s.filter(func(m message) bool { return m.Kind != wire.KindRaft })
				must(s.t, silence(s, p.holder))
				for _, key := range []string{p.key, deleted.key} {
					var trace node.Trace
					must(s.t, s.read(s.caller, key, node.Traced(&trace)))
					if !trace.Recovered || !slices.Contains(p.parity, numberOf(s, trace.Route[0].Node)) {
						s.t.Errorf("%s was not decoded by a parity holder: %+v", key, trace)
					}
				}
			})
		})
	}
}

func TestCallersSeeNoErrorWhicheverNodeDies(t *testing.T) {
	for name, powerCut := range map[string]bool{"kill": false, "power cut": true} {
		t.Run(name, func(t *testing.T) {
			on := oneGroup()
			on.settings.RebuildAfter = time.Hour
			play(t, on, func(s *scene) {
				for _, victim := range except(s.Running(), s.caller) {
					stop := s.startTraffic()
					s.crash(powerCut, []int{victim})
					s.await("the victim is missed", func() bool { return !s.isUp(victim) })
					stop()
					must(s.t, s.readAll(s.caller))
					must(s.t, s.readAll(s.caller, node.Sure()))
					s.restart(victim)
					s.settle()
				}
				s.verify()
			})
		})
	}
}

func TestPowerCutOfAllNodes(t *testing.T) {
	const writes, pause = 150, 20 * time.Millisecond
	for mode, atRisk := range map[node.SyncMode]time.Duration{node.SyncAlways: 0, node.SyncInterval: 2 * time.Second} {
		t.Run(string(mode), func(t *testing.T) {
			play(t, stage{settings: node.GridConfig{Sync: mode}, nodes: 6, buckets: 4}, func(s *scene) {
				type write struct {
					key, old string
					acked    time.Time
				}
				var log []write
				for keys := s.keys(); len(log) < writes; {
					time.Sleep(pause)
					key := keys[len(log)%len(keys)]
					old := s.expected()[key]
					s.overwrite(key)
					log = append(log, write{key, old, time.Now()})
				}
				all, cut := s.Running(), time.Now()
				s.crash(true, all)
				s.restart(all...)
				// A key may fall back to the value from before any write that was at risk.
				for _, w := range log {
					if cut.Sub(w.acked) < atRisk {
						s.resolve(w.key, w.old)
					}
				}
				s.verify()
			})
		})
	}
}
