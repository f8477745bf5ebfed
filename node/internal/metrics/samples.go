package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// collector describes nothing in advance, so that registering it asks no node.
type collector func(samples)

func (collector) Describe(chan<- *prometheus.Desc)       {}
func (c collector) Collect(out chan<- prometheus.Metric) { c(out) }

// samples receives the figures of one scrape.
type samples chan<- prometheus.Metric

func (out samples) node(s api.SelfStatus) {
	out.counter("requests_total", "Searches, writes and scan pages that this node sent as a client.", s.Requests)
	out.counter("retries_total", "Requests that this node had to send again.", s.Retries)
	out.counter("failures_total", "Requests of this node that ended unavailable, in doubt, or for lack of space.", s.Failures)
	out.counter("forwards_total", "Requests that this node passed on as a server.", s.Forwarded)
	out.counter("repair_bytes_total", "Bytes that this node received to fill buckets.", s.RepairBytes)
	out.counter("suspicions_total", "Times that this node found another one silent.", s.Suspicions)
	out.gauge("max_forwards", "The most forwards that this node saw one request take.", int64(s.MaxForwards))
	out.gauge("max_scan_rounds", "The most rounds that this node saw one scan take.", int64(s.MaxScanRounds))
	out.gauge("stored_bytes", "Size of this node's buckets.", s.StoredBytes)
	out.gauge("spilled_bytes", "Part of this node's buckets that is on disk alone.", s.SpilledBytes)
	out.gauge("memory_bytes", "RAM that this node's buckets and their indexes take.", s.MemoryBytes)
	out.gauge("memory_limit_bytes", "This node's --memory.", s.MemoryLimit)
	if s.DiskLimit > 0 {
		out.gauge("disk_limit_bytes", "This node's --disk.", s.DiskLimit)
	}
}

func (out samples) grid(s api.Status, err error) {
	if out.gauge("grid_status_ok", "1 if this node could tell the grid's status.", oneIf(err == nil)); err != nil {
		return
	}
	nodes, moves, warnings, led := map[string]int64{}, map[string]int64{}, map[string]int64{}, false
	for _, n := range s.Nodes {
		nodes[n.State]++
		led = led || n.Leader
	}
	for _, m := range s.Moves {
		moves[m.Kind]++
	}
	for _, w := range s.Warnings {
		warnings[w.Code]++
	}
	out.gauges("grid_state", "1 for the state that the grid is in.", "state", map[string]int64{s.State: 1},
		"healthy", "repairing", "at-risk", "unavailable")
	out.gauges("grid_nodes", "Members of the grid.", "state", nodes, "up", "away", "down", "leaving")
	out.gauges("grid_moves", "Work on buckets that is under way or waiting.", "kind", moves, "rebuild", "move", "split", "merge")
	out.gauges("grid_warnings", "Warnings in the grid's status.", "code", warnings)
	out.gauge("grid_settled", "1 if no bucket is splitting, moving or filling, or about to.", oneIf(s.Settled))
	out.gauge("grid_has_coordinator", "1 if the coordinator answers.", oneIf(led))
	out.gauge("grid_tolerance", "Further nodes that may be lost with no data lost.", int64(s.Tolerance))
	out.gauge("grid_write_tolerance", "Further nodes that may be lost with writes going on.", int64(s.WriteTolerance))
	out.gauge("grid_records", "Records in the buckets that are served.", s.Records)
	out.gauge("grid_user_bytes", "Size of the keys and values.", s.UserBytes)
	out.gauge("grid_stored_bytes", "Size of all buckets, with parity.", s.StoredBytes)
	out.gauge("grid_parity_bytes", "Size of the parity buckets.", s.ParityBytes)
	out.gauge("grid_buckets", "Data buckets in the file.", int64(s.File.Buckets))
}

func (out samples) counter(name, help string, value int64) {
	out <- prometheus.MustNewConstMetric(describe(name, help), prometheus.CounterValue, float64(value))
}

func (out samples) gauge(name, help string, value int64) {
	out <- prometheus.MustNewConstMetric(describe(name, help), prometheus.GaugeValue, float64(value))
}

// gauges gives a gauge for each value of a label. Those in always are there even at zero.
func (out samples) gauges(name, help, label string, values map[string]int64, always ...string) {
	for _, key := range always {
		values[key] += 0
	}
	desc := describe(name, help, label)
	for key, value := range values {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, float64(value), key)
	}
}

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("lhgrid_"+name, help, labels, nil)
}

func oneIf(b bool) int64 {
	if b {
		return 1
	}
	return 0
}
