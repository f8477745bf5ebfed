package main

import (
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/node"
)

func TestRecoverShowsItsCommandAndActsOnlyOnIt(t *testing.T) {
	t.Parallel()
	folders, servers := newGrid(t, 2)
	survivor := folders[1]
	survivor.ok("put", "k", "v")
	survivor.ok("put", "later", "v") // This tells the parity holder that k has committed.
	contains(t, survivor.ok("recover", "--yes"), "nothing to recover")
	// The first node goes on alone, so the other has only a former copy of the parity.
	servers[1].stop()
	servers[0].stop()
	survivor.serve("start")

	// The only bucket is out of reach, and so a best-effort scan has nothing to show.
	scan, count := survivor.run("scan", "--best-effort", "--sure"), survivor.run("scan", "--best-effort", "--sure", "--count", "--json")
	contains(t, survivor.ok("recover"), "Nothing has been changed", "new coordinator", "evicted for good: n1.",
		"lhgrid recover --yes --dir '"+survivor.dir+"'")
	contains(t, scan.exits(exitUnavailable, "did not answer in time: 0"), `{"error":"incomplete"`, `"missing_buckets":[0]}`)
	equal(t, count.exits(exitUnavailable, "did not answer in time: 0"), `{"count":0,"missing_buckets":[0]}`+"\n")

	contains(t, survivor.ok("recover", "--yes"), "is recovered", "Bucket 0 keeps")
	equal(t, survivor.ok("get", "k", "--sure"), "v")
	equal(t, len(survivor.settled().Nodes), 1)
	equal(t, survivor.ok("scan", "--best-effort", "--keys", "--prefix=k"), "k")
	contains(t, survivor.ok("check", "--repair"), "0 faults")
}

func TestRecoveryTellsItsLosses(t *testing.T) {
	losses := []node.Loss{{Bucket: 2, Salvaged: 1, Lost: 1200}, {Bucket: 5, Uncounted: true}}
	text := describeRecovery(node.Recovery{Needed: true, Losses: losses}, "the command")
	contains(t, text, "Bucket 2 keeps 1 record, and loses 1,200 records.", "Bucket 5 keeps 0 records, and loses all others", "the command")
	equal(t, strings.Contains(text, "No record is lost"), false)
}

func TestRecoveryNamesLostStripedValues(t *testing.T) {
	text := describeRecovery(node.Recovery{Needed: true, StripedLost: 2}, "")
	contains(t, text, "2 striped values")
	equal(t, strings.Contains(text, "No record is lost"), false)
}
