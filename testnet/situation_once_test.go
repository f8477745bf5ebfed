package testnet_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

// twinKeys are enough that a split is sure to move some of them.
const twinKeys = 30

// playTwins plays a script for each thing that may come between a write and its
// twin. It gives the script a new node to write through, and records to write.
func playTwins(t *testing.T, script func(s *scene, writer int, records []node.Record, intervene func())) {
	for name, intervene := range map[string]func(s *scene, before []place){
		"nothing between": func(*scene, []place) {},
		"across a takeover": func(s *scene, before []place) {
			s.kill(before[0].holder)
			s.overwrite(before[0].key)
		},
		"across a split": func(s *scene, before []place) {
			s.growTo(2 * s.status().File.Buckets)
			if !slices.ContainsFunc(before, func(p place) bool { return s.locate(p.key).bucket != p.bucket }) {
				s.t.Fatal("no key has moved")
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, stage{settings: node.GridConfig{BucketSize: 8 << 10}, nodes: 6, buckets: 1}, func(s *scene) {
				var records []node.Record
				var before []place
				for i := range twinKeys {
					records = append(records, node.Record{Key: fmt.Sprint("twin/", i), Value: []byte("first")})
					before = append(before, s.locate(records[i].Key))
				}
				script(s, s.addPupil(), records, func() { intervene(s, before) })
				s.verify()
			})
		})
	}
}

func TestWriteWhoseReplyIsLostAppliesOnce(t *testing.T) {
	playTwins(t, func(s *scene, writer int, records []node.Record, intervene func()) {
		must(s.t, s.read(writer, records[0].Key)) // It connects, while it still can.
		sent := s.count(func(m message) bool { return m.from == writer && m.isRequest(wire.Put) })
		for _, i := range except(s.Running(), writer) {
			must(s.t, s.Block(i, writer))
		}
		var items []node.Item
		writes := begin(func() (err error) {
			items, err = s.Client(writer).PutBatch(s.ctx, records)
			return err
		})
		time.Sleep(3 * time.Second) // The writer gives up the connection, and the replies on it.
		var versions []node.Version
		for _, r := range records {
			first, err := s.Client(s.caller).Get(s.ctx, r.Key, node.Sure())
			must(s.t, err)
			versions = append(versions, first.Version)
			s.overwrite(r.Key)
		}
		s.await("the writer counts as down", func() bool { return !s.isUp(writer) })
		intervene()
		s.mustWait(writes, "a write without a reply")
		must(s.t, s.Heal())
		if must(s.t, <-writes); sent.Load() < 2*twinKeys {
			s.t.Fatalf("%d writes were sent %d times in all", twinKeys, sent.Load())
		}
		for i, it := range items {
			if it.Version != versions[i] {
				s.t.Errorf("the write of %s made version %s, but its retry was told %s", it.Key, versions[i], it.Version)
			}
		}
	})
}

// A write that lingers on a connection dies with the node at the other end. So that
// it meets the next holder too, the network here delivers it in place of a decoy.
func TestLongDelayedOriginalChangesNothing(t *testing.T) {
	playTwins(t, func(s *scene, writer int, records []node.Record, intervene func()) {
		originals := map[string]wire.Request{}
		delivered := s.count(func(m message) bool {
			r, ok := bodyOf[wire.Request](m)
			if !ok || m.from != writer || r.Op != wire.Put {
				return false
			}
			original, seen := originals[string(r.Key)]
			if !seen && !r.IfAbsent {
				originals[string(r.Key)] = r
			}
			if !seen || !r.IfAbsent {
				return false
			}
			delete(originals, string(r.Key))
			original.Bucket = r.Bucket
			body := codec.Append(nil, &original)
			return len(body) == len(m.Body) && copy(m.Body, body) > 0
		})
		_, err := s.Client(writer).PutBatch(s.ctx, records)
		must(s.t, err)
		for _, r := range records {
			must(s.t, s.write(writer, r.Key, s.nextValue()))
		}
		intervene()
		s.statusOf(writer) // It learns where the keys are now.
		for _, r := range records {
			// The decoy itself, when it is tried again, finds the key taken.
			if _, err := s.Client(writer).Put(s.ctx, r.Key, r.Value, node.IfAbsent()); !errors.Is(err, node.ErrCondition) {
				s.t.Fatalf("the original write of %s was served, with the error: %v", r.Key, err)
			}
		}
		if delivered.Load() != twinKeys {
			s.t.Fatalf("%d of %d originals were delivered", delivered.Load(), twinKeys)
		}
	})
}
