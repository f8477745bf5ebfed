package papers

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet/internal/chaos"
)

const (
	// repeats is how often each operation is counted.
	repeats = 20
	// aftermath is long enough for the commit round that follows a write.
	aftermath = 100 * time.Millisecond
	// restTime spans several spells of a bucket's upkeep.
	restTime = time.Second
	// target is the bucket that is measured, and the caller holds bucket 0.
	target = 1
)

// trial is one full group of real nodes, with one bucket each as in the papers, on
// a simulated network and simulated disks.
type trial struct {
	parity int
	values string // describes size
	size   func() int
	// counted is set if messages are counted too.
	counted bool

	status node.Status
	costs  []cost
}

func (t *trial) run(ctx context.Context, seed uint64, records int) (err error) {
	g := chaos.NewSimulated(seed, node.GridConfig{GroupSize: groupSize, Parity: t.parity, BucketSize: 1 << 10, BucketsPerNode: 1})
	defer func() { err = errors.Join(err, g.Close()) }()
	for range groupSize + t.parity {
		if _, err := g.Add(ctx, node.Config{}); err != nil {
			return err
		}
	}
	if _, err := chaos.Settle(ctx, g); err != nil {
		return err
	}
	batch := make([]node.Record, records)
	for i := range batch {
		batch[i] = node.Record{Key: key(i), Value: make([]byte, t.size())}
	}
	if _, err := g.Client(0).PutBatch(ctx, batch); err != nil {
		return err
	}
	if err := t.awaitRest(ctx, g); err != nil || !t.counted {
		return err
	}
	return t.count(ctx, g)
}

// awaitRest takes the status once the stored bytes stand still. A grid counts as
// settled while it is still repacking its last few records.
func (t *trial) awaitRest(ctx context.Context, g *chaos.Simulated) (err error) {
	for before := int64(-1); err == nil && t.status.StoredBytes != before; task.Sleep(ctx, restTime) {
		before = t.status.StoredBytes
		t.status, err = chaos.Settle(ctx, g)
	}
	return err
}

func key(i int) string { return fmt.Sprintf("%016d", i) }

// holderOf returns the number of a bucket's node. The status lists them in order.
func (t *trial) holderOf(bucket int) int {
	return slices.IndexFunc(t.status.Nodes, func(n node.NodeStatus) bool { return slices.Contains(n.Data, bucket) })
}

// count measures each operation from a node that is neither the key's holder nor
// a parity holder, since a node's calls to itself are no frames.
func (t *trial) count(ctx context.Context, g *chaos.Simulated) error {
	for _, n := range t.status.Nodes {
		if len(n.Data)+len(n.Parity) != 1 {
			return fmt.Errorf("%s holds %v and %v, not one bucket", n.Name, n.Data, n.Parity)
		}
	}
	caller, frames := g.Client(t.holderOf(0)), newTally()
	keys, err := newKeys(ctx, caller, int(t.status.Records))
	if err != nil {
		return err
	}
	g.Filter(frames.see)
	measure := func(operation, papers string, do func(key string) error) error {
		task.Sleep(ctx, aftermath)
		frames.take()
		for _, key := range keys {
			if err := do(key); err != nil {
				return fmt.Errorf("%s: %w", operation, err)
			}
			task.Sleep(ctx, aftermath)
		}
		t.costs = append(t.costs, cost{operation: operation, papers: papers, frames: frames.take()})
		return nil
	}
	get := func(opts ...node.Option) func(string) error {
		return func(key string) error { _, err := caller.Get(ctx, key, opts...); return err }
	}
	put := func(key string) error { _, err := caller.Put(ctx, key, make([]byte, t.size())); return err }
	err = errors.Join(measure("Insert", fmt.Sprint(1+t.parity), put), measure("Search", "2", get()), measure("Sure search", "", get(node.Sure())))
	frames.muteCoordinator()
	return errors.Join(err, g.Kill(t.holderOf(target)), measure("Record recovery", fmt.Sprint(1+2*groupSize), get()))
}

// newKeys returns keys of the target bucket, from a number on.
func newKeys(ctx context.Context, c *node.Client, from int) (keys []string, err error) {
	for i := from; len(keys) < repeats; i++ {
		at, err := c.Locate(ctx, key(i))
		if err != nil {
			return nil, err
		}
		if at.Bucket == target {
			keys = append(keys, key(i))
		}
	}
	return keys, nil
}
