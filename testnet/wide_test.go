package testnet_test

import (
	"bytes"
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
)

var wideNodes = flag.Int("processes", 0, "how many real processes run as one grid, at least 8")

const (
	wideBucketBytes = 16 << 10
	wideBatch       = 200
)

func wideRecord(i int) node.Record {
	key := fmt.Sprint("wide/", i)
	return node.Record{Key: key, Value: bytes.Repeat([]byte(key), 1+i%30)}
}

func TestManyProcessesRunAsOneGrid(t *testing.T) {
	if *wideNodes == 0 {
		t.Skip("it runs with -processes 40")
	}
	began := time.Now()
	settings := node.GridConfig{BucketSize: wideBucketBytes, RebuildAfter: node.RebuildAtOnce}
	g := startGrid(t, testnet.Config{Binary: program(t), Grid: settings}, *wideNodes, node.Config{})
	g.ctx = t.Context()
	report := func(step string) node.Status {
		s := g.settle()
		t.Logf("%.0f s, %s: %d nodes, %d buckets, %d records, tolerance %d",
			time.Since(began).Seconds(), step, len(g.Running()), s.File.Buckets, s.Records, s.Tolerance)
		return s
	}
	report("joined")
	records := g.loadUntil(*wideNodes)
	loaded := report("loaded")

	// The worst two: the coordinator's leader, and a node that shares a group with it.
	for _, i := range g.leaderAndMate(loaded) {
		must(t, g.Kill(i))
	}
	g.verifyWide(records)
	if s := report("repaired"); s.Tolerance != loaded.Tolerance || s.Records != int64(records) {
		t.Errorf("the tolerance was %d, and %d records were put", loaded.Tolerance, records)
	}
	g.verifyWide(records)
	g.checkClean()
	for _, i := range g.Running() {
		if self := g.status(i).Self; self.MaxForwards > 1 || self.MaxScanRounds > 2 {
			t.Errorf("%s saw %d forwards and %d scan rounds", self.Name, self.MaxForwards, self.MaxScanRounds)
		}
	}
}

// loadUntil puts records through each node in turn until the file has so many
// buckets, and returns their number.
func (g localGrid) loadUntil(buckets int) (records int) {
	g.t.Helper()
	for turn := 0; g.status(0).File.Buckets < buckets; turn++ {
		batch := make([]node.Record, wideBatch)
		for i := range batch {
			batch[i] = wideRecord(records + i)
		}
		_, err := g.Client(turn%len(g.Running())).PutBatch(g.ctx, batch)
		must(g.t, err)
		records += len(batch)
	}
	return records
}

func (g localGrid) leaderAndMate(s node.Status) []int {
	g.t.Helper()
	leader := slices.IndexFunc(s.Nodes, func(n node.NodeStatus) bool { return n.Leader })
	for i := 0; leader >= 0 && i < int(s.Records); i++ {
		at, err := g.Client(0).Locate(g.ctx, wideRecord(i).Key)
		must(g.t, err)
		if name := s.Nodes[leader].Name; at.Holder == name || slices.Contains(at.Parity, name) {
			mates := slices.DeleteFunc(append(at.Parity, at.Holder), func(mate string) bool { return mate == name })
			return []int{numberOf(g, name), numberOf(g, mates[len(mates)-1])}
		}
	}
	g.t.Fatalf("no leader keeps a record: %+v", s.Nodes)
	return nil
}

// verifyWide finds every record by a sure search, and no other by a scan.
func (g localGrid) verifyWide(records int) {
	g.t.Helper()
	keys, c := make([]string, records), g.Client(g.Running()[0])
	for i := range keys {
		keys[i] = wideRecord(i).Key
	}
	items, err := c.GetBatch(g.ctx, keys, node.Sure())
	must(g.t, err)
	for i, it := range items {
		if !bytes.Equal(it.Value, wideRecord(i).Value) {
			g.t.Fatalf("%s holds %.20q (%v)", keys[i], it.Value, it.Err)
		}
	}
	count, err := c.Count(g.ctx, node.Sure())
	if must(g.t, err); count != int64(records) || len(items) != records {
		g.t.Fatalf("of %d records, a scan counts %d and searches find %d", records, count, len(items))
	}
}
