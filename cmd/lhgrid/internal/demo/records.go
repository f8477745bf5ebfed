package demo

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/lhgrid/lhgrid/node"
)

const (
	recordCount   = 10_000
	maxValueBytes = 400
	batchRecords  = 25
)

// makeRecords returns the same records of mixed sizes each time.
func makeRecords() []node.Record {
	source := rand.NewChaCha8([32]byte{})
	sizes := rand.New(source)
	records := make([]node.Record, recordCount)
	for i := range records {
		records[i] = node.Record{Key: fmt.Sprintf("order/%d", i), Value: make([]byte, 1+sizes.IntN(maxValueBytes))}
		_, _ = source.Read(records[i].Value) // It never fails.
	}
	return records
}

// throughAll deals records out in batches to all running nodes at once.
func (d *Demo) throughAll(records []node.Record, use func(*node.Client, []node.Record) error) error {
	running := d.grid.Running()
	batches := slices.Collect(slices.Chunk(records, batchRecords))
	var work errgroup.Group
	for turn, i := range running {
		work.Go(func() error {
			for b := turn; b < len(batches); b += len(running) {
				if err := use(d.grid.Client(i), batches[b]); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return work.Wait()
}

func readBack(ctx context.Context, c *node.Client, want []node.Record) error {
	keys := make([]string, len(want))
	for i, rec := range want {
		keys[i] = rec.Key
	}
	items, err := c.GetBatch(ctx, keys, node.Sure())
	if err != nil {
		return err
	}
	for i, it := range items {
		if it.Err != nil {
			return fmt.Errorf("%s: %w", keys[i], it.Err)
		}
		if err := compare(it.Record, want[i]); err != nil {
			return err
		}
	}
	return nil
}

func compare(got, want node.Record) error {
	if !bytes.Equal(got.Value, want.Value) {
		return fmt.Errorf("%s came back with another value", want.Key)
	}
	return nil
}
