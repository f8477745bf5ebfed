package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lhgrid/lhgrid/internal/load"
	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet/compare/internal/child"
)

const (
	defaultMemory = 512 * mib
	// Log-normal values: nine in ten have from 55 to 2,900 bytes.
	parityRecords, medianValue, valueSigma = 100_000, 400, 1.2
	// spillMemory is small to save time, but ten times it is above what is allowed.
	spillMemory = 16 * mib
	peakPoll    = 20 * time.Millisecond
	idleRecords = 10_000
)

// growth returns by how much the servers' anonymous memory has grown, for each
// byte of key and value, once fill has returned and they have rested. No system
// is asked to collect or compact, and no client is counted.
func (s *session) growth(ctx context.Context, pids []int, records *load.Records, fill func() error) (float64, error) {
	before, _, err := child.Anonymous.Of(pids)
	if err != nil {
		return 0, err
	}
	if err := fill(); err != nil {
		return 0, err
	}
	if err := child.Sleep(ctx, s.rest); err != nil {
		return 0, err
	}
	after, _, err := child.Anonymous.Of(pids)
	return float64(after-before) / float64(records.Bytes()), err
}

func (s *session) gridMemory(ctx context.Context, m metric, valueBytes int) (err error) {
	records := s.records(memoryRecords, load.Fixed(valueBytes))
	g, err := s.startGrid(ctx, setup{sync: node.SyncInterval, memory: max(defaultMemory, 2*records.Bytes())}, records)
	if err != nil {
		return err
	}
	defer closing(g, &err)
	return g.profile(ctx, m, func() error {
		growth, err := s.growth(ctx, g.pids(), records, func() error { return g.fill(ctx, records) })
		if err == nil {
			err = g.requireInRAM(ctx)
		}
		if err == nil {
			s.record(onLhgrid, m, growth)
		}
		return err
	})
}

// gridParity weighs parity buckets against data buckets, as the nodes report
// them, once the file has grown from one bucket and again without half its records.
func (s *session) gridParity(ctx context.Context) error {
	random := rand.New(rand.NewPCG(1, 1))
	records := s.records(parityRecords, func() int {
		return int(min(medianValue*math.Exp(valueSigma*random.NormFloat64()), 1<<20))
	})
	return s.withGrid(ctx, setup{sync: node.SyncInterval}, records, func(g *grid) error {
		if err := g.weighParity(ctx, paritySplit); err != nil || !s.wants(onLhgrid, parityHalved) {
			return err
		}
		doomed := random.Perm(records.Len())[:records.Len()/2]
		return g.profile(ctx, parityHalved, func() error {
			err := load.Each(ctx, callers, len(doomed), func(ctx context.Context, i int) error {
				_, err := g.client.Delete(ctx, records.Key(doomed[i]))
				return err
			})
			if err != nil {
				return err
			}
			return g.weighParity(ctx, parityHalved)
		})
	})
}

func (g *grid) weighParity(ctx context.Context, m metric) error {
	status, err := g.Settle(ctx)
	if err == nil {
		g.session.record(onLhgrid, m, float64(status.ParityBytes)/float64(status.StoredBytes-status.ParityBytes))
	}
	return err
}

// gridSpill gives each node, on average, ten times its --memory in data and parity.
// It records by how much any node's anonymous memory ever exceeds --memory, while
// they are filled, split, and then serve searches and puts.
func (s *session) gridSpill(ctx context.Context) (err error) {
	// With 4+2, users' bytes are at most two thirds of what is stored.
	records := s.records(10*spillMemory*gridNodes*2/3/largeValue, load.Fixed(largeValue))
	memory := int64(spillMemory * s.scale)
	g, err := s.startGrid(ctx, setup{sync: node.SyncInterval, memory: memory}, records)
	if err != nil {
		return err
	}
	defer closing(g, &err)
	return g.profile(ctx, spillExcess, func() error {
		peak, err := peakDuring(ctx, g.pids(), func(ctx context.Context) error {
			if err := g.fill(ctx, records); err != nil {
				return err
			}
			_, err := drive(load.Workload{Callers: callers, Batch: 1, PutShare: 0.5}, g.store(), records)(ctx, s.duration)
			return err
		})
		if err == nil {
			s.record(onLhgrid, spillExcess, float64(peak-memory)/mib)
		}
		return err
	})
}

// peakDuring samples, since Linux keeps no high-water mark of anonymous memory.
func peakDuring(ctx context.Context, pids []int, work func(context.Context) error) (peak int64, err error) {
	group, ctx := errgroup.WithContext(ctx)
	working, done := context.WithCancel(ctx)
	group.Go(func() error {
		defer done()
		return work(ctx)
	})
	group.Go(func() error {
		for child.Sleep(working, peakPoll) == nil {
			_, most, err := child.Anonymous.Of(pids)
			if err != nil {
				return err
			}
			peak = max(peak, most)
		}
		return nil
	})
	err = group.Wait()
	return peak, err
}

// gridIdle records the worst of six nodes that nobody asks anything. They hold
// little data, but in enough buckets that each has group mates to probe.
func (s *session) gridIdle(ctx context.Context) error {
	return s.withGrid(ctx, setup{}, s.records(idleRecords, load.Fixed(smallValue)), func(g *grid) error {
		if err := g.Leave(ctx, g.clientIndex); err != nil {
			return fmt.Errorf("the client cannot leave: %w", err)
		}
		if err := child.Sleep(ctx, s.rest); err != nil {
			return err
		}
		return g.profile(ctx, idleCPU, func() error { return s.watchIdle(ctx, g.pids()) })
	})
}

func (s *session) watchIdle(ctx context.Context, pids []int) error {
	before, err := child.CPUTimes(pids)
	if err = errors.Join(err, child.Sleep(ctx, s.rest)); err != nil {
		return err
	}
	after, cpuErr := child.CPUTimes(pids)
	_, anonymous, anonymousErr := child.Anonymous.Of(pids)
	_, resident, residentErr := child.Resident.Of(pids)
	if err := errors.Join(cpuErr, anonymousErr, residentErr); err != nil {
		return err
	}
	var busiest time.Duration
	for i := range pids {
		busiest = max(busiest, after[i]-before[i])
	}
	s.record(onLhgrid, idleCPU, 100*busiest.Seconds()/s.rest.Seconds())
	s.record(onLhgrid, idleAnon, float64(anonymous)/mib)
	s.record(onLhgrid, idleResident, float64(resident)/mib)
	return nil
}
