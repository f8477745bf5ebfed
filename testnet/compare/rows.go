package main

import (
	"fmt"
	"slices"
	"strings"
)

type system string

const (
	onLhgrid system = "lhgrid"
	onRedis  system = "redis"
	onEtcd   system = "etcd"
	onStream system = "stream"
)

// metric is something measured. The function that records it says how.
type metric string

const (
	putAlways    metric = "put-always"
	putInterval  metric = "put-interval"
	plainGet     metric = "get"
	pipelinedGet metric = "get-autopipelined"
	sureGet      metric = "sure"
	batchPut     metric = "batch-put"
	batchGet     metric = "batch-get"
	latency      metric = "latency"
	transfer     metric = "rebuild"
	wholePut     metric = "mebibyte-put"
	wholeGet     metric = "mebibyte-get"
	stripedPut   metric = "striped-put"
	stripedGet   metric = "striped-get"
	memorySmall  metric = "memory-100"
	memoryLarge  metric = "memory-1k"
	paritySplit  metric = "parity-split"
	parityHalved metric = "parity-halved"
	tenfoldPut   metric = "tenfold-put"
	tenfoldGet   metric = "tenfold-get"
	spillExcess  metric = "spill"
	idleCPU      metric = "idle-cpu"
	idleAnon     metric = "idle-anonymous"
	idleResident metric = "idle-resident"
)

// figure is a metric of one system.
type figure struct {
	system system
	metric metric
}

// row is a line of the table. Its section is named by ours.
type row struct {
	ours        metric
	title, unit string
	// against is zero in a row that compares nothing.
	against figure
	rival   string
	target  target
}

// target bounds a row's ratio, or else our own figure. The zero target is none.
type target struct {
	bound           float64
	atMost, ofRatio bool
}

func ratioAtLeast(bound float64) target { return target{bound, false, true} }
func ratioAtMost(bound float64) target  { return target{bound, true, true} }
func atMost(bound float64) target       { return target{bound, true, false} }

func rows() []row {
	on := func(s system) func(metric) figure { return func(m metric) figure { return figure{s, m} } }
	ours, redis, etcd, stream := on(onLhgrid), on(onRedis), on(onEtcd), on(onStream)
	const tool = "`redis-benchmark --cluster -c 48 -P 16`"
	return []row{
		{putAlways, "Put, `--sync always`", "/s", redis(putAlways), "Redis, `WAIT 2`, `appendfsync always`", ratioAtLeast(1.5)},
		{putInterval, "Put, `--sync interval`", "/s", redis(putInterval), "Redis, `WAIT 2`, `appendfsync everysec`", ratioAtLeast(1.5)},
		{plainGet, "Plain search", "/s", redis(plainGet), "Redis GET", ratioAtLeast(2)},
		{plainGet, "Plain search", "/s", redis(pipelinedGet), "Redis GET, go-redis's experimental `AutoPipeline`", target{}},
		{sureGet, "Sure search", "/s", etcd(sureGet), "etcd's linearizable get", ratioAtLeast(8)},
		{batchPut, "Batched put, 768 in flight", "/s", redis(batchPut), tool, ratioAtLeast(1)},
		{batchGet, "Batched get, 768 in flight", "/s", redis(batchGet), tool, ratioAtLeast(0.7)},
		{latency, "Plain search p50, one caller", " µs", stream(latency), "Echo on a libp2p stream", ratioAtMost(1.25)},
		{transfer, "Read from survivors in a rebuild", " MiB/s", stream(transfer), "Bulk transfer on a libp2p stream", ratioAtLeast(0.5)},
		{stripedPut, "Striped put of 1 MiB, `--sync always`", "/s", ours(wholePut), "lhgrid, not striped", target{}},
		{stripedGet, "Striped search of 1 MiB", "/s", ours(wholeGet), "lhgrid, not striped", target{}},
		{memorySmall, "Memory per user byte, 100 B", "", redis(memorySmall), "Redis Cluster", atMost(3)},
		{memoryLarge, "Memory per user byte, 1 KiB", "", redis(memoryLarge), "Redis Cluster", atMost(2)},
		{ours: paritySplit, title: "Parity per data byte, after splits", target: atMost(0.7)},
		{ours: parityHalved, title: "Parity per data byte, after deleting half", target: atMost(0.7)},
		{tenfoldPut, "Put, ten times the records", "/s", ours(putInterval), "lhgrid before", ratioAtLeast(1 / 1.3)},
		{tenfoldGet, "Plain search, ten times the records", "/s", ours(plainGet), "lhgrid before", ratioAtLeast(1 / 1.3)},
		{ours: spillExcess, title: "Peak memory above `--memory`, with ten times that in data", unit: " MiB", target: atMost(100)},
		{ours: idleCPU, title: "Idle node, share of a core", unit: "%", target: atMost(0.5)},
		{ours: idleAnon, title: "Idle node, anonymous memory", unit: " MiB", target: atMost(60)},
		{ours: idleResident, title: "Idle node, all resident memory", unit: " MiB", target: atMost(60)},
	}
}

func systemNames() []string {
	return []string{string(onLhgrid), string(onRedis), string(onEtcd), string(onStream)}
}

func sectionNames() (names []string) {
	for _, r := range rows() {
		names = append(names, string(r.ours))
	}
	return slices.Compact(names)
}

// choose returns the rows that the flag -only asks for, and the figures to measure.
func choose(only string) (chosen []row, wanted map[figure]bool, err error) {
	var systems, sections []string
	for word := range strings.FieldsFuncSeq(only, func(r rune) bool { return r == ',' }) {
		named := slices.DeleteFunc(sectionNames(), func(name string) bool { return !strings.HasPrefix(name+"-", word+"-") })
		if slices.Contains(systemNames(), word) {
			systems = append(systems, word)
		} else if sections = append(sections, named...); len(named) == 0 {
			return nil, nil, fmt.Errorf("%q is neither a system nor a section; see -help", word)
		}
	}
	wanted = map[figure]bool{}
	for _, r := range rows() {
		used := false
		for _, f := range []figure{{onLhgrid, r.ours}, r.against} {
			if f != (figure{}) && among(sections, string(r.ours)) && among(systems, string(f.system)) {
				wanted[f], used = true, true
			}
		}
		if used {
			chosen = append(chosen, r)
		}
	}
	if len(chosen) == 0 {
		return nil, nil, fmt.Errorf("-only %s leaves nothing to measure", only)
	}
	return chosen, wanted, nil
}

// among takes an empty list for all names.
func among(names []string, name string) bool { return len(names) == 0 || slices.Contains(names, name) }
