package main

import (
	"cmp"
	"fmt"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/bench"
	"github.com/lhgrid/lhgrid/node"
)

const (
	defaultBenchDuration   = 3 * time.Second
	defaultBenchValueBytes = 100
)

// These bounds keep a slip of the finger from exhausting memory or sockets.
const (
	maxBenchCallers = 1000
	maxBenchBatch   = 10_000
	maxBenchRecords = 10_000_000
)

func benchCommand() command {
	return command{
		name:    "bench",
		summary: "Measure the grid's throughput and latency",
		details: `Stores records under lhgrid-bench/ and a random name, runs five tests, and deletes them:
puts, plain searches, sure searches, whole scans by one caller, and a skewed (Zipf) mix
of nine plain searches to one put. Every value read is verified, and any error ends the run.
Latency is that of a whole call, batch or scan, and includes this node's socket, which a
program that embeds a node does without. Other users of the grid will feel the load.`,
		examples: []string{"lhgrid bench", "lhgrid bench --callers 48 --batch 16 --value-size 1KiB --json"},
		flags: []cli.Flag{
			&cli.IntFlag{Name: "callers", Value: 64, Usage: "keep `N` calls under way"},
			&cli.IntFlag{Name: "batch", Value: 1, Usage: "put or search for `N` keys in each call"},
			&cli.StringFlag{Name: "value-size", Usage: "the `SIZE` of each value", DefaultText: fmt.Sprint(defaultBenchValueBytes, "B")},
			&cli.IntFlag{Name: "records", Value: 20_000, Usage: "work on `N` records"},
			durationFlag("duration", "run each test for this `DURATION`", defaultBenchDuration.String()),
		},
		action: func(in invocation) error {
			cfg, err := in.benchConfig()
			if err != nil {
				return err
			}
			return connected(func(in invocation, c *node.Client) error { return runBench(in, c, cfg) })(in)
		},
	}
}

func (in invocation) benchConfig() (bench.Config, error) {
	line := in.line
	for _, count := range []struct {
		flag string
		most int
	}{{"callers", maxBenchCallers}, {"batch", maxBenchBatch}, {"records", maxBenchRecords}} {
		if n := line.Int(count.flag); n < 1 || n > count.most {
			return bench.Config{}, usagef("--%s must be from 1 to %d, not %d", count.flag, count.most, n)
		}
	}
	each, err := in.positiveDuration("duration", defaultBenchDuration)
	if err != nil {
		return bench.Config{}, err
	}
	size, err := in.size("value-size")
	if size > node.MaxHeldBytes {
		err = usagef("--value-size must be at most %s", bytesText(node.MaxHeldBytes))
	}
	return bench.Config{
		Callers: line.Int("callers"), Batch: line.Int("batch"), Records: line.Int("records"),
		ValueBytes: cmp.Or(int(size), defaultBenchValueBytes), Duration: each, Progress: in.progress,
	}, err
}

// runBench prints the figures even if the records could not be deleted afterwards.
func runBench(in invocation, c *node.Client, cfg bench.Config) error {
	tests, err := bench.Run(in.ctx, c, cfg)
	if tests == nil {
		return err
	}
	rows := []string{"TEST\tRECORDS/S\tP50\tP90\tP99\tP99.9\tMAX"}
	for _, f := range tests {
		row := f.Test + "\t" + humanize.Comma(int64(f.RecordsPerSecond))
		for _, latency := range []time.Duration{f.P50, f.P90, f.P99, f.P999, f.Max} {
			row += "\t" + threeDigits(latency).String()
		}
		rows = append(rows, row)
	}
	text := fmt.Sprintf("%s of %s, %s, %s a call, %s a test.\n\n%s", counted(cfg.Records, "record"),
		bytesText(int64(cfg.ValueBytes)), counted(cfg.Callers, "caller"), counted(cfg.Batch, "key"), cfg.Duration, table(rows))
	return cmp.Or(err, in.result(object{
		"records": cfg.Records, "value_bytes": cfg.ValueBytes, "callers": cfg.Callers, "batch": cfg.Batch,
		"duration_ns": cfg.Duration, "tests": tests,
	}, text))
}

func threeDigits(d time.Duration) time.Duration {
	unit := time.Nanosecond
	for d >= 1000*unit {
		unit *= 10
	}
	return d.Round(unit)
}
