// Command compare measures lhgrid beside Redis Cluster, etcd and a bare libp2p
// stream, and prints a table of the ratios with their targets.
//
// The systems run in turn on 127.0.0.1, and each keeps enough to outlive two of
// its nodes. It needs Linux, with redis-server, redis-benchmark and etcd:
//
//	go run -C testnet/compare .
//	go run -C testnet/compare . -only lhgrid,get -runs 1 -profile /tmp/profiles
//
// It is a module of its own, to keep the others' clients out of the product's.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/lhgrid/lhgrid/testnet/compare/internal/stream"
)

type options struct {
	only           string
	duration, rest time.Duration
	runs, sizeRuns int
	scale          float64
	profiles       string
}

func main() {
	ctx, restore := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	// The first signal asks for an orderly end. A second one kills, the children too.
	context.AfterFunc(ctx, restore)
	run := compare
	if len(os.Args) == 2 && os.Args[1] == stream.ServeArgument {
		run = stream.Serve
	}
	if err := run(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "compare:", err)
		os.Exit(1)
	}
}

func parseOptions() (o options, err error) {
	flag.StringVar(&o.only, "only", "", "a comma-separated `list` of systems and sections, by default all; \"put\" stands for put-*\n"+
		"systems: "+strings.Join(systemNames(), " ")+"\nsections: "+strings.Join(sectionNames(), " "))
	flag.DurationVar(&o.duration, "duration", 3*time.Second, "the length of a run")
	flag.IntVar(&o.runs, "runs", 3, "the runs for each figure of speed")
	flag.IntVar(&o.sizeRuns, "size-runs", 1, "the runs for memory, parity, spill and idle, each of which fills new nodes")
	flag.DurationVar(&o.rest, "rest", 10*time.Second, "how long nodes are left alone before their memory is read, and are watched when idle")
	flag.Float64Var(&o.scale, "scale", 1, "a factor, from 0.01, on every number of records")
	flag.StringVar(&o.profiles, "profile", "", "write profiles of lhgrid's nodes and of the load to this `folder`")
	flag.Parse()
	switch {
	case flag.NArg() > 0:
		err = fmt.Errorf("%q is not a flag; see -help", flag.Arg(0))
	case o.duration <= 0 || o.rest <= 0 || o.runs < 1 || o.sizeRuns < 1:
		err = errors.New("-duration, -rest, -runs and -size-runs must be above zero")
	case o.scale < 0.01:
		err = errors.New("-scale must be at least 0.01")
	}
	return o, err
}

// compare prints what it could measure, even if some of it failed.
func compare(ctx context.Context) error {
	o, err := parseOptions()
	if err != nil {
		return err
	}
	chosen, wanted, err := choose(o.only)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "compare")
	if err != nil {
		return err
	}
	s := &session{options: o, dir: dir, wanted: wanted, samples: map[figure][]float64{}, start: time.Now()}
	err = s.measure(ctx)
	fmt.Print(s.report(chosen))
	return errors.Join(err, os.RemoveAll(dir))
}
