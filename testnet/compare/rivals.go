package main

import (
	"context"
	"errors"
	"time"

	"github.com/lhgrid/lhgrid/internal/load"
	"github.com/lhgrid/lhgrid/testnet/compare/internal/etcd"
	"github.com/lhgrid/lhgrid/testnet/compare/internal/redis"
	"github.com/lhgrid/lhgrid/testnet/compare/internal/stream"
)

// withRedis measures a cluster that holds the records for the rows of speed.
func (s *session) withRedis(ctx context.Context, fsync redis.Fsync, measure func(*redis.Cluster, *load.Records) error) (err error) {
	c, err := redis.Start(ctx, fsync, callers)
	if err != nil {
		return err
	}
	defer closing(c, &err)
	records := s.records(speedRecords, load.Fixed(smallValue))
	if err := records.Fill(ctx, c); err != nil {
		return err
	}
	if err := c.Settle(ctx); err != nil {
		return err
	}
	return measure(c, records)
}

// redisAlways counts puts that the master has synced and both replicas have taken.
func (s *session) redisAlways(ctx context.Context) error {
	return s.withRedis(ctx, redis.Always, func(c *redis.Cluster, records *load.Records) error {
		return s.sample(ctx, onRedis, putAlways, drive(puts(), c, records).rate())
	})
}

// redisEverySec measures the rest of Redis's speed. Its batched puts wait for no
// replica, where lhgrid's wait for both parity buckets.
func (s *session) redisEverySec(ctx context.Context) error {
	return s.withRedis(ctx, redis.EverySec, func(c *redis.Cluster, records *load.Records) error {
		tool := func(command string) trial {
			return func(ctx context.Context, d time.Duration) (float64, error) {
				return c.Benchmark(ctx, redis.Benchmark{
					Command: command, Clients: batchCallers, Pipeline: batchKeys, Records: records.Len(), ValueBytes: smallValue, Duration: d,
				})
			}
		}
		pipelined, err := c.AutoPipelined()
		if err == nil && s.wants(onRedis, batchGet) {
			_, err = tool("set")(ctx, 0)
		}
		for _, t := range []test{
			{plainGet, drive(gets(), c, records).rate()},
			{pipelinedGet, drive(gets(), pipelined, records).rate()},
			{batchGet, tool("get")},
			{putInterval, drive(puts(), c, records).rate()},
			{batchPut, tool("set")},
		} {
			if err == nil {
				err = errors.Join(c.Settle(ctx), s.sample(ctx, onRedis, t.metric, t.run))
			}
		}
		return err
	})
}

func (s *session) redisMemory(ctx context.Context, m metric, valueBytes int) (err error) {
	c, err := redis.Start(ctx, redis.EverySec, callers)
	if err != nil {
		return err
	}
	defer closing(c, &err)
	records := s.records(memoryRecords, load.Fixed(valueBytes))
	growth, err := s.growth(ctx, c.PIDs(), records, func() error {
		if err := records.Fill(ctx, c); err != nil {
			return err
		}
		return c.Settle(ctx)
	})
	if err == nil {
		s.record(onRedis, m, growth)
	}
	return err
}

// etcdGets credits etcd, in each run, with the better of two ways to use it.
func (s *session) etcdGets(ctx context.Context) (err error) {
	c, err := etcd.Start(ctx)
	if err != nil {
		return err
	}
	defer closing(c, &err)
	all, leader, err := c.Stores(ctx)
	if err != nil {
		return err
	}
	records := s.records(speedRecords, load.Fixed(smallValue))
	if err := records.Fill(ctx, leader); err != nil {
		return err
	}
	return s.sample(ctx, onEtcd, sureGet, func(ctx context.Context, d time.Duration) (float64, error) {
		spread, err := drive(gets(), all, records).rate()(ctx, d)
		if err != nil {
			return 0, err
		}
		direct, err := drive(gets(), leader, records).rate()(ctx, d)
		s.logf("etcd: %s through all members, %s through the leader", number(spread, "/s"), number(direct, "/s"))
		return max(spread, direct), err
	})
}

func (s *session) bareStream(ctx context.Context) (err error) {
	pair, err := stream.Start(ctx)
	if err != nil {
		return err
	}
	defer closing(pair, &err)
	if err := s.sample(ctx, onStream, latency, runner(pair.Echo).medianMicros()); err != nil {
		return err
	}
	return s.sample(ctx, onStream, transfer, runner(pair.Bulk).taking(func(r *load.Result) float64 { return r.Rate() / mib }))
}
