package main

import (
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/bench"
)

func TestBenchMeasuresAndLeavesNothing(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	f.serve("start", loopback, "--sync=interval")
	f.ok("put", "lhgrid-bench/mine", "v")
	small := []string{"bench", "--records=50", "--callers=3", "--duration=10ms"}
	contains(t, f.ok(small...), "50 records of 100 B", "P99", "sure-get")

	var report struct{ Tests []bench.Figures }
	decode(t, f.ok(append(small, "--batch=4", "--value-size=1KiB", "--json")...), &report)
	equal(t, len(report.Tests), 5)
	for _, figures := range report.Tests {
		if figures.RecordsPerSecond <= 0 || figures.P50 <= 0 || figures.P50 > figures.Max {
			t.Errorf("implausible figures: %+v", figures)
		}
	}

	endless := f.run("bench", "--records=50", "--callers=3", "--duration=1h")
	for f.ok("scan", "--count") == "1" {
		t.Log("nothing is stored yet")
	}
	endless.interrupt()
	endless.exits(exitFailure, "interrupted")
	equal(t, f.ok("scan", "--keys", "--sure"), "lhgrid-bench/mine")
}

func TestBenchRefusesBadSizes(t *testing.T) {
	f := newFolder(t)
	for _, flag := range []string{"--callers=0", "--batch=-1", "--records=2000000000", "--duration=0s", "--value-size=1TiB"} {
		name, _, _ := strings.Cut(flag, "=")
		f.run("bench", flag).exits(exitUsage, name+" must be")
	}
	f.run("bench").exits(exitUnavailable, "no node is running")
}
