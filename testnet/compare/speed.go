package main

import (
	"context"

	"github.com/lhgrid/lhgrid/internal/load"
	"github.com/lhgrid/lhgrid/node"
)

// test is how a metric of speed is measured.
type test struct {
	metric metric
	run    trial
}

// gridAlways counts puts that the holder and both parity holders have synced.
func (s *session) gridAlways(ctx context.Context) error {
	records := s.records(speedRecords, load.Fixed(smallValue))
	return s.withGrid(ctx, setup{sync: node.SyncAlways}, records, func(g *grid) error {
		return g.sample(ctx, test{putAlways, drive(puts(), g.store(), records).rate()})
	})
}

// gridInterval measures the rest of lhgrid's speed. A put counts when the holder
// and both parity holders have written it to their logs.
func (s *session) gridInterval(ctx context.Context) error {
	records := s.records(speedRecords, load.Fixed(smallValue))
	batches := func(putShare float64) load.Workload {
		return load.Workload{Callers: batchCallers, Batch: batchKeys, PutShare: putShare}
	}
	return s.withGrid(ctx, setup{sync: node.SyncInterval}, records, func(g *grid) error {
		err := g.sample(ctx,
			test{plainGet, drive(gets(), g.store(), records).rate()},
			test{sureGet, drive(gets(), g.sureStore(), records).rate()},
			test{batchGet, drive(batches(0), g.store(), records).rate()},
			test{latency, drive(load.Workload{Callers: 1, Batch: 1}, g.store(), records).medianMicros()},
			test{putInterval, drive(puts(), g.store(), records).rate()},
			test{batchPut, drive(batches(1), g.store(), records).rate()})
		if err != nil || !s.wants(onLhgrid, tenfoldGet, tenfoldPut) {
			return err
		}
		return g.tenfold(ctx)
	})
}

// gridStriped overwrites and reads the same values, first as they are and then striped.
func (s *session) gridStriped(ctx context.Context) error {
	const values, valueBytes, few = 64, 1 << 20, 8
	records := load.NewRecords("key:", values, load.Fixed(valueBytes))
	writers, readers := load.Workload{Callers: few, Batch: 1, PutShare: 1}, load.Workload{Callers: few, Batch: 1}
	return s.withGrid(ctx, setup{sync: node.SyncAlways}, records, func(g *grid) error {
		err := g.sample(ctx, test{wholePut, drive(writers, g.store(), records).rate()}, test{wholeGet, drive(readers, g.store(), records).rate()})
		striped := gridStore{client: g.client.Client, striped: true}
		if err == nil {
			err = records.Fill(ctx, striped)
		}
		if err != nil {
			return err
		}
		return g.sample(ctx, test{stripedPut, drive(writers, striped, records).rate()}, test{stripedGet, drive(readers, striped, records).rate()})
	})
}

// tenfold repeats two tests once the same grid has grown to ten times the records.
// Time per operation within 1.3 times is a rate of at least 1/1.3.
func (g *grid) tenfold(ctx context.Context) error {
	records := g.session.records(10*speedRecords, load.Fixed(smallValue))
	if err := g.fill(ctx, records); err != nil {
		return err
	}
	if err := g.requireInRAM(ctx); err != nil {
		return err
	}
	return g.sample(ctx,
		test{tenfoldGet, drive(gets(), g.store(), records).rate()},
		test{tenfoldPut, drive(puts(), g.store(), records).rate()})
}

// sample runs the tests that are wanted, each on a settled grid.
func (g *grid) sample(ctx context.Context, tests ...test) error {
	for _, t := range tests {
		if !g.session.wants(onLhgrid, t.metric) {
			continue
		}
		if _, err := g.Settle(ctx); err != nil {
			return err
		}
		if err := g.profile(ctx, t.metric, func() error { return g.session.sample(ctx, onLhgrid, t.metric, t.run) }); err != nil {
			return err
		}
	}
	return nil
}
