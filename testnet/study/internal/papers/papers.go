// Package papers measures what the LH*RS papers give figures for: messages,
// parity overhead, load factor and reliability.
package papers

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/load"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/testnet/study/internal/table"
)

// groupSize is the papers' m.
const groupSize = 4

// Tables returns the papers' figures beside ours.
func Tables(ctx context.Context, seed uint64) ([]table.Table, error) {
	random := rand.New(rand.NewPCG(seed, 0))
	mixed := func() int { return int(16 * math.Pow(256, random.Float64())) }
	trials := []*trial{
		{parity: 1, values: "1,000 B", size: load.Fixed(1000), counted: true},
		{parity: 2, values: "1,000 B", size: load.Fixed(1000), counted: true},
		{parity: 3, values: "1,000 B", size: load.Fixed(1000), counted: true},
		{parity: 2, values: "100 B", size: load.Fixed(100)},
		{parity: 2, values: "16 B to 4 KiB, log-uniform", size: mixed},
	}
	// The grids mostly wait, so they run side by side.
	running, ctx := errgroup.WithContext(ctx)
	for _, t := range trials {
		running.Go(func() error { return t.run(ctx, seed, 4000) })
	}
	if err := running.Wait(); err != nil {
		return nil, err
	}
	return []table.Table{messageTable(trials), overheadTable(trials), loadFactorTable(lh.Seed(seed)), reliabilityTable()}, nil
}

func messageTable(trials []*trial) table.Table {
	t := table.New("Messages per operation", "Operation", "k", "Papers", "Ours", "Acknowledgements", "Commit round", "Map fetches")
	for _, trial := range trials {
		for _, c := range trial.costs {
			t.Add(c.operation, trial.parity, c.papers, c.mean(message), c.mean(acknowledgement), c.mean(commitRound), c.mean(mapFetch))
		}
	}
	return t
}

func overheadTable(trials []*trial) table.Table {
	t := table.New("Parity overhead", "k", "Values", "Papers, k/m", "Parity per data byte", "Stored per key and value byte")
	for _, trial := range trials {
		s := trial.status
		t.Add(trial.parity, trial.values, float64(trial.parity)/groupSize,
			float64(s.ParityBytes)/float64(s.StoredBytes-s.ParityBytes), float64(s.StoredBytes)/float64(s.UserBytes))
	}
	return t
}

func loadFactorTable(seed lh.Seed) table.Table {
	t := table.New("Load factor", "Records a bucket", "Papers", "Mean", "Least", "Most")
	for _, capacity := range []int{100, 1_000, 10_000} {
		factors, sum := loadFactors(seed, capacity), 0.0
		for _, f := range factors {
			sum += f
		}
		t.Add(capacity, "about 0.7", sum/float64(len(factors)), slices.Min(factors), slices.Max(factors))
	}
	return t
}

// loadFactors fills a file through five doublings, and samples its load factor
// whenever the records have grown by 1%. As on real nodes, the bucket at the split
// pointer splits for as long as any bucket is above its capacity.
func loadFactors(seed lh.Seed, capacity int) (factors []float64) {
	const firstBuckets, lastBuckets = 8, 256
	file, buckets := lh.File(1), [][]lh.Hash{nil}
	overflows := func(bucket []lh.Hash) bool { return len(bucket) > capacity }
	for n, due := 1, firstBuckets*capacity; n < lastBuckets*capacity; n++ {
		h := seed.Of(fmt.Append(nil, n))
		b := file.Address(h)
		buckets[b] = append(buckets[b], h)
		for over := overflows(buckets[b]); over; over = slices.ContainsFunc(buckets, overflows) {
			parent := file.SplitPointer()
			hashes := buckets[parent]
			file, buckets[parent] = file+1, nil
			buckets = append(buckets, nil)
			for _, h := range hashes {
				buckets[file.Address(h)] = append(buckets[file.Address(h)], h)
			}
		}
		if n == due {
			factors, due = append(factors, float64(n)/float64(capacity*int(file))), n+n/100
		}
	}
	return factors
}

func reliabilityTable() table.Table {
	t := table.New("Reliability", "Node downtime", "Buckets", "k", "Papers' formula", "Ours")
	for _, c := range []struct {
		downtime float64
		file     lh.File
		k        int
		papers   string
	}{
		{0.1, 4, 1, "0.9185"}, {0.1, 16, 2, "0.9381"}, {0.1, 64, 3, "0.9572"},
		{0.15, 4, 1, "0.8352"}, {0.15, 16, 2, "0.8237"}, {0.15, 64, 3, "0.8230"},
	} {
		t.Add(c.downtime, c.file, c.k, c.papers, fmt.Sprintf("%.4f", plan.Reliability(c.file, groupSize, c.k, c.downtime)))
	}
	return t
}
