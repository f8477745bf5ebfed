package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/load"
)

// The workload, before -scale.
const (
	callers                 = 64
	batchCallers, batchKeys = 48, 16
	smallValue, largeValue  = 100, 1 << 10
	speedRecords            = 100_000
	memoryRecords           = 1_000_000
	// Each workload first runs for this part of -duration, unmeasured, so that
	// connections are open and caches warm.
	warmUpDivisor = 10
	// stagePatience, with the time of its runs, only ends a stage that is stuck.
	stagePatience = 15 * time.Minute
	mib           = 1 << 20
)

// session is one invocation: what is to be measured, and what has been.
type session struct {
	options
	// dir is a temporary folder, and program the lhgrid in it, once that is built.
	dir, program string
	wanted       map[figure]bool
	samples      map[figure][]float64
	start        time.Time
}

// stage starts one system, measures some of its metrics, and ends it.
type stage struct {
	system  system
	metrics []metric
	times   int
	run     func(context.Context) error
}

// stages puts rivals next to each other, as a machine's speed drifts.
func (s *session) stages() []stage {
	sized := func(run func(context.Context, metric, int) error, m metric, valueBytes int) func(context.Context) error {
		return func(ctx context.Context) error { return run(ctx, m, valueBytes) }
	}
	return []stage{
		{onLhgrid, []metric{putAlways}, 1, s.gridAlways},
		{onRedis, []metric{putAlways}, 1, s.redisAlways},
		{onRedis, []metric{putInterval, plainGet, pipelinedGet, batchPut, batchGet}, 1, s.redisEverySec},
		{onLhgrid, []metric{putInterval, plainGet, sureGet, batchPut, batchGet, latency, tenfoldPut, tenfoldGet}, 1, s.gridInterval},
		{onEtcd, []metric{sureGet}, 1, s.etcdGets},
		{onStream, []metric{latency, transfer}, 1, s.bareStream},
		{onLhgrid, []metric{transfer}, 1, s.gridRebuilds},
		{onLhgrid, []metric{wholePut, wholeGet, stripedPut, stripedGet}, 1, s.gridStriped},
		{onLhgrid, []metric{memorySmall}, s.sizeRuns, sized(s.gridMemory, memorySmall, smallValue)},
		{onRedis, []metric{memorySmall}, s.sizeRuns, sized(s.redisMemory, memorySmall, smallValue)},
		{onLhgrid, []metric{memoryLarge}, s.sizeRuns, sized(s.gridMemory, memoryLarge, largeValue)},
		{onRedis, []metric{memoryLarge}, s.sizeRuns, sized(s.redisMemory, memoryLarge, largeValue)},
		{onLhgrid, []metric{paritySplit, parityHalved}, s.sizeRuns, s.gridParity},
		{onLhgrid, []metric{spillExcess}, s.sizeRuns, s.gridSpill},
		{onLhgrid, []metric{idleCPU, idleAnon, idleResident}, s.sizeRuns, s.gridIdle},
	}
}

// measure goes on after a stage has failed, so that one fault costs few rows.
func (s *session) measure(ctx context.Context) (failures error) {
	for _, st := range s.stages() {
		for run := 0; run < st.times && s.wants(st.system, st.metrics...); run++ {
			// The load's heap starts afresh, whichever stages went before.
			debug.FreeOSMemory()
			s.logf("%s: starting", st.system)
			bounded, cancel := context.WithTimeout(ctx, stagePatience+time.Duration(len(st.metrics)*s.runs)*2*s.duration)
			err := st.run(bounded)
			if cancel(); ctx.Err() != nil {
				return errors.Join(failures, errors.New("interrupted"))
			}
			if err != nil {
				s.logf("%s: failed: %v", st.system, err)
				failures = errors.Join(failures, fmt.Errorf("%s %v: %w", st.system, st.metrics, err))
			}
		}
	}
	return failures
}

func (s *session) wants(on system, metrics ...metric) bool {
	return slices.ContainsFunc(metrics, func(m metric) bool { return s.wanted[figure{on, m}] })
}

func (s *session) record(on system, m metric, value float64) {
	s.samples[figure{on, m}] = append(s.samples[figure{on, m}], value)
	s.logf("%s %s: %s", on, m, number(value, ""))
}

func (s *session) logf(format string, a ...any) {
	fmt.Fprintf(os.Stderr, "%5.0fs  %s\n", time.Since(s.start).Seconds(), fmt.Sprintf(format, a...))
}

// trial is a run of some length, and gives a figure.
type trial func(context.Context, time.Duration) (float64, error)

// sample warms up and records the runs of a figure, if it is wanted.
func (s *session) sample(ctx context.Context, on system, m metric, run trial) error {
	if !s.wants(on, m) {
		return nil
	}
	if _, err := run(ctx, s.duration/warmUpDivisor); err != nil {
		return fmt.Errorf("%s: %w", m, err)
	}
	for range s.runs {
		value, err := run(ctx, s.duration)
		if err != nil {
			return fmt.Errorf("%s: %w", m, err)
		}
		s.record(on, m, value)
	}
	return nil
}

// runner is a run of some length, before a figure is taken from it.
type runner func(context.Context, time.Duration) (*load.Result, error)

func drive(w load.Workload, store load.Store, records *load.Records) runner {
	return func(ctx context.Context, d time.Duration) (*load.Result, error) {
		w.Duration = d
		return w.Run(ctx, store, records)
	}
}

func (run runner) taking(figure func(*load.Result) float64) trial {
	return func(ctx context.Context, d time.Duration) (float64, error) {
		result, err := run(ctx, d)
		if err != nil {
			return 0, err
		}
		return figure(result), nil
	}
}

func (run runner) rate() trial { return run.taking((*load.Result).Rate) }

func (run runner) medianMicros() trial {
	return run.taking(func(r *load.Result) float64 { return r.Latency.Quantile(0.5).Seconds() * 1e6 })
}

// puts and gets are the same for every system: each caller makes one call after
// the other, on keys that exist and are drawn uniformly.
func puts() load.Workload { return load.Workload{Callers: callers, Batch: 1, PutShare: 1} }
func gets() load.Workload { return load.Workload{Callers: callers, Batch: 1} }

// records returns n records, times the scale, with keys of 16 bytes.
func (s *session) records(n int, size func() int) *load.Records {
	return load.NewRecords("key:", int(float64(n)*s.scale), size)
}

// closing adds the failure of Close to a function's result.
func closing(c io.Closer, err *error) { *err = errors.Join(*err, c.Close()) }
