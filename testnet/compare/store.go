package main

import (
	"context"
	"fmt"

	"github.com/lhgrid/lhgrid/node"
)

// gridStore is a load.Store that uses only what any program can.
type gridStore struct {
	client *node.Client
	// search applies to each Get.
	search  node.Option
	striped bool
}

func (s gridStore) Put(ctx context.Context, keys []string, values [][]byte) error {
	if len(keys) == 1 {
		var form node.Option
		if s.striped {
			form = node.Striped()
		}
		_, err := s.client.Put(ctx, keys[0], values[0], form)
		return err
	}
	records := make([]node.Record, len(keys))
	for i, key := range keys {
		records[i] = node.Record{Key: key, Value: values[i], Striped: s.striped}
	}
	_, err := s.client.PutBatch(ctx, records)
	return err
}

func (s gridStore) Get(ctx context.Context, keys []string, values [][]byte) error {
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
