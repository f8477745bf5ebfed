// Package redis runs and drives a Redis Cluster of three masters with two
// replicas each, which outlives the loss of any two nodes.
package redis

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"

	goredis "github.com/redis/go-redis/v9"

	"github.com/lhgrid/lhgrid/testnet/compare/internal/child"
)

const (
	masters, replicas = 3, 2
	slots             = 16384
)

// Fsync is a value of the setting appendfsync.
type Fsync string

// The two that match lhgrid's --sync always and --sync interval.
const (
	Always   Fsync = "always"
	EverySec Fsync = "everysec"
)

// Cluster is the servers, and a client of them that is a load.Store.
type Cluster struct {
	*child.Family
	// nodes has the masters first. Node i replicates master i%masters.
	nodes  []*goredis.Client
	client *goredis.ClusterClient
	// benchmarked is set once redis-benchmark has stored its own keys.
	benchmarked bool
}

// Start returns once every replica is in step. The client's pools have a
// connection to each master for each caller, so that none waits for another.
func Start(ctx context.Context, fsync Fsync, callers int) (*Cluster, error) {
	family, err := child.NewFamily()
	if err != nil {
		return nil, err
	}
	c := &Cluster{Family: family}
	if err := c.form(ctx, fsync); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	c.client = goredis.NewClusterClient(&goredis.ClusterOptions{
		Addrs: []string{c.nodes[0].Options().Addr}, PoolSize: callers, PipelinePoolSize: callers,
		ReadTimeout: timeout, WriteTimeout: timeout,
	})
	return c, nil
}

func (c *Cluster) form(ctx context.Context, fsync Fsync) error {
	const nodes = masters * (1 + replicas)
	addrs, err := child.FreeAddrs(2 * nodes)
	if err != nil {
		return err
	}
	ports, buses := addrs[:nodes], addrs[nodes:]
	for i := range nodes {
		if err := c.launch(ports[i], buses[i], fsync); err != nil {
			return err
		}
	}
	if err := c.AwaitLog(ctx, "Ready to accept connections"); err != nil {
		return err
	}
	for i, n := range c.nodes {
		err = errors.Join(err, n.Do(ctx, "cluster", "set-config-epoch", i+1).Err())
		if i < masters {
			err = errors.Join(err, n.ClusterAddSlotsRange(ctx, i*slots/masters, (i+1)*slots/masters-1).Err())
		}
		// Introducing every pair is quicker than waiting for gossip.
		for j := range i {
			err = errors.Join(err, n.Do(ctx, "cluster", "meet", "127.0.0.1", ports[j].Port, buses[j].Port).Err())
		}
	}
	if err != nil {
		return err
	}
	return c.replicate(ctx)
}

// launch keeps the defaults, except that snapshots are off, as the log makes them
// needless, and that a replica's first copy starts at once.
func (c *Cluster) launch(addr, bus *net.TCPAddr, fsync Fsync) error {
	c.nodes = append(c.nodes, goredis.NewClient(&goredis.Options{Addr: addr.String(), ReadTimeout: timeout}))
	return c.Start(fmt.Sprint("redis", len(c.nodes)), "redis-server",
		"--bind", "127.0.0.1", "--port", strconv.Itoa(addr.Port),
		"--cluster-enabled", "yes", "--cluster-port", strconv.Itoa(bus.Port),
		"--appendonly", "yes", "--appendfsync", string(fsync), "--save", "", "--repl-diskless-sync-delay", "0")
}

func (c *Cluster) replicate(ctx context.Context) error {
	for i, n := range c.nodes[masters:] {
		id, err := c.nodes[i%masters].Do(ctx, "cluster", "myid").Text()
		if err == nil {
			err = c.Await(ctx, func(ctx context.Context) error { return n.ClusterReplicate(ctx, id).Err() })
		}
		if err != nil {
			return err
		}
	}
	return c.Settle(ctx)
}

// Settle waits until the cluster is whole, every replica has every key, and no
// log is being rewritten.
func (c *Cluster) Settle(ctx context.Context) error {
	return c.Await(ctx, func(ctx context.Context) (err error) {
		for i, n := range c.nodes {
			err = errors.Join(err, says(n.ClusterInfo(ctx), "cluster_state:ok", 1),
				says(n.Info(ctx, "persistence"), "aof_rewrite_in_progress:0\r\naof_rewrite_scheduled:0", 1))
			if i < masters {
				err = errors.Join(err, says(n.Info(ctx, "replication"), "state=online", replicas))
			} else if n.DBSize(ctx).Val() != c.nodes[i%masters].DBSize(ctx).Val() {
				err = errors.Join(err, fmt.Errorf("replica %d is behind", i))
			}
		}
		return err
	})
}

func says(reply *goredis.StringCmd, text string, times int) error {
	if reply.Err() == nil && strings.Count(reply.Val(), text) != times {
		return fmt.Errorf("%v does not say %q %d times", reply.Args(), text, times)
	}
	return reply.Err()
}

// Close ends the clients and the servers.
func (c *Cluster) Close() (err error) {
	if c.client != nil {
		err = c.client.Close()
	}
	for _, n := range c.nodes {
		err = errors.Join(err, n.Close())
	}
	return errors.Join(err, c.Family.Close())
}
