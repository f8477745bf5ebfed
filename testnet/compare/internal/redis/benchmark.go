package redis

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/lhgrid/lhgrid/testnet/compare/internal/child"
)

const (
	// warmPasses random SETs for each key leave under 1% of the keys unset.
	warmPasses = 5
	// maxMissShare bounds the GETs that find nothing, which are cheaper.
	maxMissShare = 0.02
)

// Benchmark describes a run of redis-benchmark. It sends no WAIT, verifies no
// value, and has keys of its own, which are 22 bytes long.
type Benchmark struct {
	// Command is "set" or "get". A run of GETs needs one of SETs before it.
	Command                                string
	Clients, Pipeline, Records, ValueBytes int
	Duration                               time.Duration
}

// Benchmark returns the commands a second that the masters count while
// redis-benchmark is in full flow. Its own figure would be unfair to it: it runs
// for a count and not a time, and notices the end up to 250 ms late.
func (c *Cluster) Benchmark(ctx context.Context, b Benchmark) (rate float64, err error) {
	tool, err := child.NewFamily()
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, tool.Close()) }()
	if err := c.warm(ctx, tool, b); err != nil {
		return 0, err
	}
	before, err := c.count(ctx, b.Command)
	if err = errors.Join(err, child.Sleep(ctx, b.Duration)); err != nil {
		return 0, err
	}
	after, err := c.count(ctx, b.Command)
	calls, misses := float64(after.calls-before.calls), float64(after.misses-before.misses)
	if err == nil && misses > maxMissShare*calls {
		err = fmt.Errorf("%.0f of redis-benchmark's %.0f GETs found nothing", misses, calls)
	}
	return calls / after.at.Sub(before.at).Seconds(), err
}

// warm starts the tool, and returns once it runs and its keys exist.
func (c *Cluster) warm(ctx context.Context, tool *child.Family, b Benchmark) error {
	before, err := c.count(ctx, b.Command)
	if err != nil {
		return err
	}
	host, port, err := net.SplitHostPort(c.nodes[0].Options().Addr)
	if err != nil {
		return err
	}
	// The range of -r applies to each master.
	err = tool.Start("tool", "redis-benchmark", "--cluster", "-q", "-h", host, "-p", port, "-t", b.Command,
		"-c", strconv.Itoa(b.Clients), "-P", strconv.Itoa(b.Pipeline), "-d", strconv.Itoa(b.ValueBytes),
		"-r", strconv.Itoa(b.Records/masters), "-n", strconv.Itoa(math.MaxInt32/2))
	if err != nil {
		return err
	}
	warmUp := int64(b.Records)
	if b.Command == "set" && !c.benchmarked {
		warmUp, c.benchmarked = warmPasses*warmUp, true
	}
	return tool.Await(ctx, func(ctx context.Context) error {
		now, err := c.count(ctx, b.Command)
		if err == nil && now.calls-before.calls < warmUp {
			err = errors.New("redis-benchmark is not warm")
		}
		return err
	})
}

// tally is what the masters have counted so far.
type tally struct {
	calls, misses int64
	at            time.Time
}

func (c *Cluster) count(ctx context.Context, command string) (t tally, err error) {
	start := time.Now()
	for _, master := range c.nodes[:masters] {
		info, err := master.Info(ctx, "stats", "commandstats").Result()
		if err != nil {
			return t, err
		}
		t.calls += numberAfter(info, "cmdstat_"+command+":calls=")
		t.misses += numberAfter(info, "keyspace_misses:")
	}
	t.at = start.Add(time.Since(start) / 2)
	return t, nil
}

func numberAfter(info, label string) (n int64) {
	_, rest, _ := strings.Cut(info, label)
	_, _ = fmt.Sscanf(rest, "%d", &n) // A command that was never called has no line.
	return n
}
