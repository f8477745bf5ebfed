package redis

import (
	"context"
	"fmt"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/lhgrid/lhgrid/internal/load"
)

// timeout outlasts any stall of the disk, so that the client repeats no work.
const timeout = time.Minute

// Put returns when both replicas have the values. WAIT covers only the writes of
// its own connection, so it follows them there, in the same round trip.
func (c *Cluster) Put(ctx context.Context, keys []string, values [][]byte) error {
	type share struct {
		master *goredis.Client
		pipe   goredis.Pipeliner
	}
	shares := make([]share, 0, masters)
	for i, key := range keys {
		master, err := c.client.MasterForKey(ctx, key)
		if err != nil {
			return err
		}
		at := 0
		for at < len(shares) && shares[at].master != master {
			at++
		}
		if at == len(shares) {
			shares = append(shares, share{master, master.Pipeline()})
		}
		shares[at].pipe.Set(ctx, key, values[i], 0)
	}
	for _, s := range shares {
		if err := confirm(ctx, s.pipe); err != nil {
			return err
		}
	}
	return nil
}

func confirm(ctx context.Context, pipe goredis.Pipeliner) error {
	wait := goredis.NewIntCmd(ctx, "wait", replicas, timeout.Milliseconds()/2)
	if err := pipe.Process(ctx, wait); err != nil {
		return err
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return err
	}
	if wait.Val() < replicas {
		return fmt.Errorf("only %d of %d replicas confirmed a write", wait.Val(), replicas)
	}
	return nil
}

// Get asks each key's master, with a round trip for each.
func (c *Cluster) Get(ctx context.Context, keys []string, values [][]byte) error {
	return get(ctx, c.client, keys, values)
}

func get(ctx context.Context, from goredis.StringCmdable, keys []string, values [][]byte) (err error) {
	for i, key := range keys {
		if values[i], err = from.Get(ctx, key).Bytes(); err != nil {
			return fmt.Errorf("%s: %w", key, err)
		}
	}
	return nil
}

// AutoPipelined returns the cluster as a store whose concurrent gets share round
// trips, as lhgrid's do. The client offers that as an experiment.
func (c *Cluster) AutoPipelined() (load.Store, error) {
	pipeliner, err := c.client.AutoPipeline()
	return autoPipelined{c, pipeliner}, err
}

type autoPipelined struct {
	*Cluster
	pipeliner *goredis.AutoPipeliner
}

func (a autoPipelined) Get(ctx context.Context, keys []string, values [][]byte) error {
	return get(ctx, a.pipeliner, keys, values)
}
