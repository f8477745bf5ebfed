package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/lhgrid/lhgrid/internal/load"
	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
)

const (
	gridNodes     = 6
	minBuckets    = 16
	defaultBucket = 16 * mib
)

// grid is six lhgrid processes with 4+2 parity, and a client that is a node
// without buckets in this process.
type grid struct {
	*testnet.Grid
	session *session
	client  *node.Node
	// clientIndex is the client's number among the nodes.
	clientIndex int
}

// setup is where a grid departs from the defaults.
type setup struct {
	sync   node.SyncMode
	memory int64
	// rebuildAfter is zero for the default.
	rebuildAfter time.Duration
}

// startGrid returns an empty grid, whose buckets are small enough that records
// will make at least 16 of them.
func (s *session) startGrid(ctx context.Context, set setup, records *load.Records) (*grid, error) {
	if err := s.build(ctx); err != nil {
		return nil, err
	}
	nodes, err := testnet.New(testnet.Config{Binary: s.program, Grid: node.GridConfig{
		Sync: set.sync, RebuildAfter: set.rebuildAfter, BucketSize: min(defaultBucket, records.Bytes()/12),
	}})
	if err != nil {
		return nil, err
	}
	g := &grid{Grid: nodes, session: s}
	for i := 0; i < gridNodes && err == nil; i++ {
		_, err = g.Add(ctx, node.Config{Memory: set.memory})
	}
	if err == nil {
		g.clientIndex, g.client, err = g.Embed(ctx, node.Config{NoStore: new(true)})
	}
	if err == nil {
		_, err = g.Settle(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, g.Close())
	}
	return g, nil
}

// withGrid measures a grid that holds the records and has settled.
func (s *session) withGrid(ctx context.Context, set setup, records *load.Records, measure func(*grid) error) (err error) {
	g, err := s.startGrid(ctx, set, records)
	if err != nil {
		return err
	}
	defer closing(g, &err)
	if err := g.fill(ctx, records); err != nil {
		return err
	}
	return measure(g)
}

// fill stores the records, and waits until the splits are over.
func (g *grid) fill(ctx context.Context, records *load.Records) error {
	if err := records.Fill(ctx, g.store()); err != nil {
		return err
	}
	g.session.logf("lhgrid: stored %d records", records.Len())
	status, err := g.Settle(ctx)
	if err != nil {
		return err
	}
	g.session.logf("lhgrid: settled with %d buckets", status.File.Buckets)
	if status.File.Buckets < minBuckets || status.Tolerance < 2 || status.Records != int64(records.Len()) {
		return fmt.Errorf("the grid is not as intended: %d records in %d buckets, with tolerance %d", status.Records, status.File.Buckets, status.Tolerance)
	}
	return nil
}

// servers lists the running nodes but the client.
func (g *grid) servers() []int {
	return slices.DeleteFunc(g.Running(), func(i int) bool { return i == g.clientIndex })
}

func (g *grid) pids() (pids []int) {
	for _, i := range g.servers() {
		pids = append(pids, g.PID(i))
	}
	return pids
}

// total adds up a counter of the servers.
func (g *grid) total(ctx context.Context, counter func(node.SelfStatus) int64) (int64, error) {
	servers := g.servers()
	var sum atomic.Int64
	err := load.Each(ctx, len(servers), len(servers), func(ctx context.Context, i int) error {
		status, err := g.Client(servers[i]).Status(ctx)
		sum.Add(counter(status.Self))
		return err
	})
	return sum.Load(), err
}

// requireInRAM fails if any bucket has spilled to disk.
func (g *grid) requireInRAM(ctx context.Context) error {
	spilled, err := g.total(ctx, func(self node.SelfStatus) int64 { return self.SpilledBytes })
	if err == nil && spilled > 0 {
		err = fmt.Errorf("%d bytes are not in RAM", spilled)
	}
	return err
}

func (g *grid) store() gridStore { return gridStore{client: g.client.Client} }

func (g *grid) sureStore() gridStore {
	return gridStore{client: g.client.Client, search: node.Sure()}
}
