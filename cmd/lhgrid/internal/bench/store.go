package bench

import (
	"context"
	"fmt"

	"github.com/lhgrid/lhgrid/node"
)

// store is a grid as a load.Store.
type store struct {
	client *node.Client
	search node.Option
}

// Put always awaits the outcome: an abandoned put could land after the deletes.
func (s store) Put(ctx context.Context, keys []string, values [][]byte) error {
	ctx = context.WithoutCancel(ctx)
	if len(keys) == 1 {
		_, err := s.client.Put(ctx, keys[0], values[0])
		return err
	}
	records := make([]node.Record, len(keys))
	for i, key := range keys {
		records[i] = node.Record{Key: key, Value: values[i]}
	}
	_, err := s.client.PutBatch(ctx, records)
	return err
}

func (s store) Get(ctx context.Context, keys []string, values [][]byte) error {
	if len(keys) == 1 {
		rec, err := s.client.Get(ctx, keys[0], s.search)
		values[0] = rec.Value
		return err
	}
	items, err := s.client.GetBatch(ctx, keys, s.search)
	for i, item := range items {
		if item.Err != nil {
			return fmt.Errorf("%s: %w", keys[i], item.Err)
		}
		values[i] = item.Value
	}
	return err
}
