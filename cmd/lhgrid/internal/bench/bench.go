// Package bench measures a running grid with records of its own.
package bench

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/lhgrid/lhgrid/internal/load"
	"github.com/lhgrid/lhgrid/node"
)

const (
	// mixPutShare is the share of puts in the skewed mix.
	mixPutShare = 0.1
	// deleters is how many deletes are under way, whatever the number of callers.
	deleters = 64
	// settleWait bounds the wait for splits. A grid in use may never settle.
	settleWait, settlePoll = 30 * time.Second, 100 * time.Millisecond
)

// Config sizes a benchmark. Duration is that of each test.
type Config struct {
	Callers, Batch, Records, ValueBytes int
	Duration                            time.Duration
	// Progress announces an activity, which lasts until stop is called.
	Progress func(activity string) (stop func())
}

// Figures are the result of one test. Latencies are those of whole calls.
type Figures struct {
	Test             string        `json:"test"`
	Calls            int64         `json:"calls"`
	RecordsPerSecond float64       `json:"records_per_second"`
	P50              time.Duration `json:"p50_ns"`
	P90              time.Duration `json:"p90_ns"`
	P99              time.Duration `json:"p99_ns"`
	P999             time.Duration `json:"p999_ns"`
	Max              time.Duration `json:"max_ns"`
}

type bench struct {
	Config
	client  *node.Client
	prefix  string
	records *load.Records
}

// Run stores the records, measures, and deletes them, even if ctx has ended.
func Run(ctx context.Context, client *node.Client, cfg Config) ([]Figures, error) {
	// Without a node there is nothing to delete, and no reason to say so.
	if _, err := client.Status(ctx); err != nil {
		return nil, err
	}
	b := bench{Config: cfg, client: client, prefix: "lhgrid-bench/" + rand.Text()[:8] + "/"}
	b.records = load.NewRecords(b.prefix, cfg.Records, load.Fixed(cfg.ValueBytes))
	var all []Figures
	err := b.prepare(ctx)
	if err == nil {
		all, err = b.measure(ctx)
	}
	if err != nil && ctx.Err() != nil {
		err = errors.New("interrupted")
	}
	if failure := b.clean(context.WithoutCancel(ctx)); failure != nil {
		err = errors.Join(err, fmt.Errorf("records may be left; list them with 'lhgrid scan --keys --prefix %s': %w", b.prefix, failure))
	}
	return all, err
}

func (b bench) prepare(ctx context.Context) error {
	defer b.Progress("Storing records")()
	if err := b.records.Fill(ctx, store{client: b.client}); err != nil {
		return err
	}
	for start := time.Now(); time.Since(start) < settleWait; time.Sleep(settlePoll) {
		if status, err := b.client.Status(ctx); err != nil || status.Settled {
			return err
		}
	}
	return nil
}

func (b bench) measure(ctx context.Context) ([]Figures, error) {
	calls := func(w load.Workload, search node.Option) func() (*load.Result, error) {
		w.Callers, w.Batch, w.Duration = b.Callers, b.Batch, b.Duration
		return func() (*load.Result, error) { return w.Run(ctx, store{b.client, search}, b.records) }
	}
	var plain node.Option
	var all []Figures
	for _, test := range []struct {
		name string
		run  func() (*load.Result, error)
	}{
		{"put", calls(load.Workload{PutShare: 1}, plain)},
		{"get", calls(load.Workload{}, plain)},
		{"sure-get", calls(load.Workload{}, node.Sure())},
		{"scan", func() (*load.Result, error) {
			return load.Repeat(ctx, 1, b.Duration, func() load.Call { return b.scan })
		}},
		{"skewed-mix", calls(load.Workload{PutShare: mixPutShare, Skewed: true}, plain)},
	} {
		stop := b.Progress("Measuring " + test.name)
		r, err := test.run()
		if stop(); err != nil {
			return nil, fmt.Errorf("%s: %w", test.name, err)
		}
		q := r.Latency.Quantile
		all = append(all, Figures{test.name, r.Latency.Count(), r.Rate(), q(0.5), q(0.9), q(0.99), q(0.999), q(1)})
	}
	return all, nil
}

// scan reads and verifies all the records.
func (b bench) scan(ctx context.Context) (int, error) {
	found := 0
	for rec, err := range b.client.Scan(ctx, node.Prefix(b.prefix)) {
		if err != nil {
			return 0, err
		}
		i, err := strconv.Atoi(strings.TrimPrefix(rec.Key, b.prefix))
		if err != nil || i < 0 || i >= b.Records {
			return 0, fmt.Errorf("the key %q was never put", rec.Key)
		}
		if err := b.records.Verify(i, rec.Value); err != nil {
			return 0, err
		}
		found++
	}
	if found != b.Records {
		return 0, fmt.Errorf("found %d of %d records", found, b.Records)
	}
	return found, nil
}

// clean asks which records there are, as storing them may have stopped early.
func (b bench) clean(ctx context.Context) error {
	defer b.Progress("Deleting records")()
	var keys []string
	for rec, err := range b.client.Scan(ctx, node.Prefix(b.prefix), node.KeysOnly(), node.Sure()) {
		if err != nil {
			return err
		}
		keys = append(keys, rec.Key)
	}
	return load.Each(ctx, deleters, len(keys), func(ctx context.Context, i int) error {
		_, err := b.client.Delete(ctx, keys[i])
		return err
	})
}
