//go:build unix

package testnet_test

import (
	"bytes"
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node"
)

var measurePauses = flag.Bool("pauses", false, "measure how long writes pause when a node fails")

const (
	pauseRepeats = 3
	// maxFailures of one caller end the measurement.
	maxFailures = 5
	// The caller writes for leadIn before a failure, and for followUp after its first
	// write since, which covers the epochs that follow a takeover.
	leadIn   = 200 * time.Millisecond
	followUp = 2 * time.Second
	// sampledKeys are enough to meet nearly every node's buckets.
	sampledKeys = 200
	// maxHandOvers bounds the search for a leader that suits a case.
	maxHandOvers = 2 * measuredNodes
)

// pauseCase is one way for a node to fail.
type pauseCase struct {
	name string
	// The victim is a key's parity holder or else its holder, and leads or does not.
	parity, leads bool
	fail, mend    func(i int) error
}

func TestPausesOfWrites(t *testing.T) {
	if !*measurePauses {
		t.Skip("it runs with -pauses")
	}
	g := startMeasured(t)
	loader, began := g.startLoader(), time.Now()
	g.putBulk(loader, func() bool { return false })
	must(t, loader.Leave(g.ctx))
	status := g.settle()
	t.Logf("%d records, %d MB, in %d buckets; loading took %.1f s", status.Records, status.UserBytes/1e6, status.File.Buckets, time.Since(began).Seconds())

	restart, stop := func(i int) error { return g.Restart(g.ctx, i) }, func(i int) error { return g.Stop(g.ctx, i) }
	for _, c := range []pauseCase{
		{name: "kill -9 of a leading holder", leads: true, fail: g.Kill, mend: restart},
		{name: "kill -9 of the holder", fail: g.Kill, mend: restart},
		{name: "kill -9 of a parity holder", parity: true, fail: g.Kill, mend: restart},
		{name: "freeze of the holder", fail: g.Freeze, mend: g.Thaw},
		{name: "stop of the holder", fail: stop, mend: restart},
	} {
		var pauses []time.Duration
		failures := 0
		for range pauseRepeats {
			key, victim := g.chooseVictim(c)
			pause, failed := g.longestPause(key, victim, c.fail)
			pauses, failures = append(pauses, pause.Round(time.Millisecond)), failures+failed
			must(t, c.mend(victim))
			g.settle()
		}
		t.Logf("%-28s longest pauses %v, %d errors", c.name, pauses, failures)
	}
	if records := g.settle().Records; records != int64(bulkRecords()) {
		t.Errorf("%d of %d records are left", records, bulkRecords())
	}
}

// chooseVictim returns a key, and the node whose failure makes the case for it. It
// moves the lead on until there is one.
func (g localGrid) chooseVictim(c pauseCase) (key string, victim int) {
	g.t.Helper()
	for range maxHandOvers {
		leader := g.leader()
		for i := range min(sampledKeys, bulkRecords()) {
			at, err := g.Client(leader).Locate(g.ctx, bulkKey(i))
			must(g.t, err)
			names := []string{at.Holder}
			if c.parity {
				names = at.Parity
			}
			if found := slices.IndexFunc(names, func(name string) bool { return (name == g.Name(leader)) == c.leads }); found >= 0 {
				return bulkKey(i), numberOf(g, names[found])
			}
		}
		must(g.t, g.Stop(g.ctx, leader))
		must(g.t, g.Restart(g.ctx, leader))
		g.settle()
	}
	g.t.Fatalf("no node suits the case %q", c.name)
	return "", 0
}

// longestPause writes a key in a loop, through a node that stays, while the victim
// fails. It returns the longest time between two acknowledgements.
func (g localGrid) longestPause(key string, victim int, fail func(int) error) (longest time.Duration, failures int) {
	g.t.Helper()
	c, failed := g.Client(slices.Max(except(g.Running(), victim))), make(pending, 1)
	time.AfterFunc(leadIn, func() { failed <- fail(victim) })
	var value []byte
	var resumed time.Time
	for acked := time.Now(); resumed.IsZero() || time.Since(resumed) < followUp; {
		struck := len(failed) > 0
		value = fmt.Appendf(nil, "%0*d", *valueBytes, time.Now().UnixNano())
		if _, err := c.Put(g.ctx, key, value); err != nil {
			g.t.Error(err)
			if failures++; failures == maxFailures {
				g.t.FailNow()
			}
			continue
		}
		longest, acked = max(longest, time.Since(acked)), time.Now()
		if struck && resumed.IsZero() {
			resumed = acked
		}
	}
	must(g.t, <-failed)
	got, err := c.Get(g.ctx, key, node.Sure())
	if must(g.t, err); !bytes.Equal(got.Value, value) {
		g.t.Errorf("%s does not hold its last value", key)
	}
	return longest, failures
}
