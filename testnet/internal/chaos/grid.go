// Package chaos puts a grid under load, makes a seeded series of things go wrong,
// and checks every promise that callers can observe. The same run works on
// simulated grids and on real processes.
package chaos

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/node"
)

const settlePoll = 100 * time.Millisecond

// Grid is a grid whose nodes, numbered from 0, can be made to fail.
type Grid interface {
	// Add starts one more node. Of cfg, only Memory, Disk, RebuildRate, NoStore and Gossip count.
	Add(ctx context.Context, cfg node.Config) (int, error)
	// Client may be a node's that has ended, whose calls then fail.
	Client(i int) *node.Client
	Name(i int) string
	// Running lists the nodes that run and are not frozen.
	Running() []int
	Stop(ctx context.Context, i int) error
	Kill(i int) error
	Restart(ctx context.Context, i int) error
	Freeze(i int) error
	Thaw(i int) error
}

// Network is a Grid whose links can be cut.
type Network interface {
	// Block drops what one node sends to another, until Heal.
	Block(from, to int) error
	Heal() error
}

// Await polls a condition, which returns what it is still waiting for.
func Await(ctx context.Context, met func() error) error {
	var obstacle error
	for {
		err := met()
		if err == nil {
			return nil
		}
		if obstacle == nil || ctx.Err() == nil {
			obstacle = err
		}
		if !task.Sleep(ctx, settlePoll) {
			return fmt.Errorf("gave up waiting: %w", obstacle)
		}
	}
}

// Settle waits until a running node finds the grid settled and healthy, with just
// the running nodes up.
func Settle(ctx context.Context, g Grid) (status node.Status, err error) {
	err = Await(ctx, func() error {
		running := g.Running()
		if len(running) == 0 {
			return errors.New("no node runs")
		}
		if status, err = g.Client(running[0]).Status(ctx); err != nil {
			return err
		}
		up := 0
		for _, n := range status.Nodes {
			if n.State == "up" {
				up++
			}
		}
		if !status.Settled || status.State != "healthy" || up != len(running) {
			return fmt.Errorf("%d nodes run, and the status is %+v", len(running), status)
		}
		return nil
	})
	return status, err
}
