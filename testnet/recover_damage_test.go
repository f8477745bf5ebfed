package testnet_test

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node"
)

const (
	// The records of a mirror take several times the memory of its first node.
	mirrorRecords, mirrorValueBytes = 300, 1000
	mirrorMemory                    = 96 << 10

	bucketDamaged = "a bucket is damaged"
	raftDamaged   = "share of the coordinator is damaged"
)

// loneSpiller is one node, which keeps most of its bucket on disk alone.
func loneSpiller() stage { return stage{nodes: 1, buckets: 1, each: node.Config{Memory: mirrorMemory}} }

// mirror fills a loneSpiller, and adds two parity holders. They have all of their
// pages both in RAM and on disk.
func (s *scene) mirror() (holder int, parity []int) {
	s.t.Helper()
	s.fill(mirrorRecords, mirrorValueBytes)
	parity = []int{s.add(node.Config{}), s.add(node.Config{})}
	s.settle()
	return 0, parity
}

// flipMiddle spoils the record before the last mark of a sync in a log's first
// half. The marks themselves hold nothing that could be lost.
func flipMiddle(data []byte) []byte {
	data[bytes.LastIndex(data[:len(data)/2], []byte("\xff\xff\xff\xffsync"))-1] ^= 1
	return data
}

func TestDamageOnDiskIsFoundAtTheStartAndRepairedFromTheGroup(t *testing.T) {
	inFile := func(prefix string, edit func([]byte) []byte) func(*scene, int) {
		return func(s *scene, i int) { s.editFile(i, prefix, edit) }
	}
	for name, c := range map[string]struct {
		spoil func(*scene, int)
		found string
	}{
		"a torn end of the log":          {inFile("log-", func(data []byte) []byte { return append(data, data[:9]...) }), ""},
		"a log that has lost its tail":   {inFile("log-", func(data []byte) []byte { return data[:len(data)-3*mirrorValueBytes] }), bucketDamaged},
		"a flipped byte in the log":      {inFile("log-", flipMiddle), bucketDamaged},
		"a flipped byte in a page":       {(*scene).flipPage, bucketDamaged},
		"lost pages":                     {func(s *scene, i int) { s.restore(i, backup{files: s.backUp(i).files}) }, bucketDamaged},
		"a flipped byte in the Raft log": {inFile("raft-00000000-", flipMiddle), raftDamaged},
		"a flipped byte in the Raft snapshot": {func(s *scene, i int) {
			if !s.Disk(i).FlipFile("raft-00000000", 20) {
				s.t.Fatal("there is no snapshot")
			}
		}, raftDamaged},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, loneSpiller(), func(s *scene) {
				victim := s.checkpointed()
				for _, key := range s.keys()[:10] {
					must(s.t, s.write(s.caller, key, s.uniformValue(mirrorValueBytes)))
				}
				others := except(s.storing(), victim)
				s.kill(s.storing()...)
				c.spoil(s, victim)
				s.restart(victim)
				search := begin(func() error { return s.readAll(victim) })
				s.restart(others...)
				must(s.t, <-search)
				s.verify()
				for _, text := range []string{bucketDamaged, raftDamaged} {
					if s.logged(victim, text) != (text == c.found) {
						s.t.Errorf("the node has logged %q: %t", text, text != c.found)
					}
				}
				if status := s.status(); status.WriteTolerance != 1 || status.Tolerance != 2 {
					s.t.Errorf("after the repair: %+v", status)
				}
			})
		})
	}
}

func TestDamagedPageIsFoundByASearchAndNeverServed(t *testing.T) {
	play(t, loneSpiller(), func(s *scene) {
		holder, _ := s.mirror()
		for _, key := range s.Disk(holder).PageKeys() {
			s.Disk(holder).FlipPage(key)
		}
		must(s.t, s.readAll(s.caller))
		if s.verify(); !s.logged(holder, bucketDamaged) {
			s.t.Error("no search has met the damage")
		}
	})
}

func TestScrubMendsPagesThatNobodyReads(t *testing.T) {
	play(t, loneSpiller(), func(s *scene) {
		s.ctx = s.t.Context()
		holder, parity := s.mirror()
		time.Sleep(time.Minute) // The holder's upkeep after the joins reads its header.
		s.flipAllPages(holder)
		s.flipPage(parity[0])
		if time.Sleep(58 * time.Minute); s.logged(holder, bucketDamaged) {
			s.t.Fatal("the damage was found before the scrub")
		}
		// A page that is also in RAM is written again, with no rebuild.
		if time.Sleep(2 * time.Minute); !s.logged(holder, bucketDamaged) || s.logged(parity[0], bucketDamaged) {
			s.t.Fatal("the scrub should have given up the spilled copy, and only that")
		}
		s.verify()
		s.kill(parity[0])
		s.backUp(parity[0])
	})
}

func TestCheckRepairsParityThatDoesNotMatch(t *testing.T) {
	play(t, loneSpiller(), func(s *scene) {
		_, parity := s.mirror()
		all, value := s.storing(), []byte(s.expected()[s.keys()[0]])
		s.kill(all...)
		// The parity of one column is that column, and the disk's own checksums still hold.
		b := s.backUp(parity[1])
		for i, page := range b.pages {
			b.pages[i].Value = bytes.Replace(page.Value, value, append([]byte("x"), value[1:]...), 1)
		}
		s.restore(parity[1], b)
		s.restart(all...)
		for rebuilt, option := range []node.Option{{}, node.Repair()} {
			s.settle()
			report, err := s.Client(s.caller).Check(s.ctx, option)
			if must(s.t, err); report.Faults != 1 || report.Rebuilt != rebuilt || !strings.Contains(report.Problems[0], s.Name(parity[1])) {
				s.t.Fatalf("the check should rebuild %d: %+v", rebuilt, report)
			}
		}
		s.verify()
	})
}
