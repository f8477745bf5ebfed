// Package etcd runs and drives five members of etcd, which outlive the loss of
// any two.
package etcd

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/lhgrid/lhgrid/internal/load"
	"github.com/lhgrid/lhgrid/testnet/compare/internal/child"
	_ "github.com/lhgrid/lhgrid/testnet/compare/internal/protonames" // Without it, the program panics at its start.
)

const (
	members     = 5
	dialTimeout = 10 * time.Second
)

// Cluster is the members, with their default settings, and their clients.
type Cluster struct {
	*child.Family
	urls    []string
	clients []*clientv3.Client
}

// Start returns once every member serves.
func Start(ctx context.Context) (*Cluster, error) {
	family, err := child.NewFamily()
	if err != nil {
		return nil, err
	}
	c := &Cluster{Family: family}
	if err := c.form(ctx); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func (c *Cluster) form(ctx context.Context) error {
	addrs, err := child.FreeAddrs(2 * members)
	if err != nil {
		return err
	}
	var peers []string
	for i := range members {
		c.urls = append(c.urls, "http://"+addrs[i].String())
		peers = append(peers, fmt.Sprintf("etcd%d=http://%s", i+1, addrs[members+i]))
	}
	for i, peer := range peers {
		name, peerURL, _ := strings.Cut(peer, "=")
		err := c.Start(name, "etcd", "--name", name, "--initial-cluster", strings.Join(peers, ","),
			"--listen-client-urls", c.urls[i], "--advertise-client-urls", c.urls[i],
			"--listen-peer-urls", peerURL, "--initial-advertise-peer-urls", peerURL)
		if err != nil {
			return err
		}
	}
	return c.AwaitLog(ctx, "ready to serve client requests")
}

// Stores returns two ways to use the cluster: through all members in turn, as
// the client does by default, and through the leader alone, which saves a hop.
func (c *Cluster) Stores(ctx context.Context) (all, leader load.Store, err error) {
	spread, err := c.dial(c.urls...)
	if err != nil {
		return nil, nil, err
	}
	for _, url := range c.urls {
		status, err := spread.client.Status(ctx, url)
		if err != nil {
			return nil, nil, err
		}
		if status.Leader == status.Header.MemberId {
			leader, err = c.dial(url)
			return spread, leader, err
		}
	}
	return nil, nil, errors.New("etcd has no leader")
}

func (c *Cluster) dial(urls ...string) (store, error) {
	client, err := clientv3.New(clientv3.Config{Endpoints: urls, DialTimeout: dialTimeout, Logger: zap.NewNop()})
	if err == nil {
		c.clients = append(c.clients, client)
	}
	return store{client}, err
}

// Close ends the clients and the members.
func (c *Cluster) Close() (err error) {
	for _, client := range c.clients {
		err = errors.Join(err, client.Close())
	}
	return errors.Join(err, c.Family.Close())
}

type store struct{ client *clientv3.Client }

func (s store) Put(ctx context.Context, keys []string, values [][]byte) error {
	puts := make([]clientv3.Op, len(keys))
	for i, key := range keys {
		puts[i] = clientv3.OpPut(key, string(values[i]))
	}
	_, err := s.client.Txn(ctx).Then(puts...).Commit()
	return err
}

// Get is linearizable, which is the client's default.
func (s store) Get(ctx context.Context, keys []string, values [][]byte) error {
	for i, key := range keys {
		reply, err := s.client.Get(ctx, key)
		if err != nil {
			return err
		}
		if len(reply.Kvs) == 0 {
			return fmt.Errorf("%s is missing", key)
		}
		values[i] = reply.Kvs[0].Value
	}
	return nil
}
