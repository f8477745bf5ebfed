// Package loadstore lets a grid be measured by internal/load, which may not import
// node. It serves "lhgrid bench" and the comparison, and is not for other programs.
package loadstore

import (
	"context"
	"fmt"

	"github.com/lhgrid/lhgrid/node"
)

// Store is a load.Store that uses only what any program can.
type Store struct {
	Client *node.Client
	// Search applies to each Get.
	Search  node.Option
	Striped bool
}

// Put implements load.Store.
func (s Store) Put(ctx context.Context, keys []string, values [][]byte) error {
	if len(keys) == 1 {
		var form node.Option
		if s.Striped {
			form = node.Striped()
		}
		_, err := s.Client.Put(ctx, keys[0], values[0], form)
		return err
	}
	records := make([]node.Record, len(keys))
	for i, key := range keys {
		records[i] = node.Record{Key: key, Value: values[i], Striped: s.Striped}
	}
	_, err := s.Client.PutBatch(ctx, records)
	return err
}

// Get implements load.Store.
func (s Store) Get(ctx context.Context, keys []string, values [][]byte) error {
	if len(keys) == 1 {
		rec, err := s.Client.Get(ctx, keys[0], s.Search)
		values[0] = rec.Value
		return err
	}
	items, err := s.Client.GetBatch(ctx, keys, s.Search)
	for i, item := range items {
		if item.Err != nil {
			return fmt.Errorf("%s: %w", keys[i], item.Err)
		}
		values[i] = item.Value
	}
	return err
}
