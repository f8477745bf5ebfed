package client

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

var errNotWhole = errors.New("the value is not all in its record")

// Add implements api.Editor.
func (c *Client) Add(ctx context.Context, key string, amount int64) (int64, error) {
	if sum, err := c.editAtHolder(ctx, key, wire.Request{Op: wire.Add, Amount: amount}); !errors.Is(err, errNotWhole) {
		return sum, err
	}
	return c.editHere(ctx, key, func(old []byte) ([]byte, int64, error) {
		if old == nil {
			old = []byte("0")
		}
		switch sum, result := change.Sum(old, amount); result {
		case change.NotNumber:
			return nil, 0, api.ErrNotNumber
		case change.Overflow:
			return nil, 0, api.ErrOverflow
		default:
			return strconv.AppendInt(nil, sum, 10), sum, nil
		}
	})
}

// Append implements api.Editor.
func (c *Client) Append(ctx context.Context, key string, more []byte) (int64, error) {
	// The holder of a striped value is not to see any of it.
	h, err := c.search(ctx, key, api.GetOptions{NoValue: true})
	if err != nil && !errors.Is(err, api.ErrNotFound) {
		return 0, err
	}
	if h.isWhole() && len(more) <= api.MaxSmallBytes {
		if n, err := c.editAtHolder(ctx, key, wire.Request{Op: wire.Extend, Value: more}); !errors.Is(err, errNotWhole) {
			return n, err
		}
	}
	return c.editHere(ctx, key, func(old []byte) ([]byte, int64, error) {
		size := int64(len(old) + len(more))
		if size > api.MaxHeldBytes {
			return nil, 0, api.ErrNotHeld(size)
		}
		return slices.Concat(old, more), size, nil
	})
}

func (c *Client) editAtHolder(ctx context.Context, key string, r wire.Request) (int64, error) {
	if err := api.ValidateKey(key); err != nil {
		return 0, err
	}
	r.Expiry.Keep = true
	o, err := c.write(ctx, &r, slot.UserKey(key))
	return o.number, err
}

// editHere is for a large or striped value, which its holder does not have. It puts the
// result if the key has not changed meanwhile.
func (c *Client) editHere(ctx context.Context, key string, edit func(old []byte) ([]byte, int64, error)) (int64, error) {
	for began := time.Now(); time.Since(began) < patience; {
		old, err := c.Get(ctx, key, api.GetOptions{Sure: true})
		if err != nil && !errors.Is(err, api.ErrNotFound) {
			return 0, err
		}
		opts := api.PutOptions{Condition: api.Condition{IfAbsent: err != nil, IfVersion: old.Version}, Expiry: api.Expiry{Keep: true}, Striped: old.Striped}
		value, number, err := edit(old.Value)
		if err != nil {
			return 0, err
		}
		if _, err := c.Put(ctx, key, value, opts); !errors.Is(err, api.ErrCondition) {
			return number, err
		}
	}
	return 0, fmt.Errorf("%w: others have kept changing the key for %s", api.ErrUnavailable, patience)
}
