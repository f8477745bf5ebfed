package testnet

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/node"
)

const settlePoll = 50 * time.Millisecond

// Settle waits until every running node finds the grid settled and healthy, with
// just the running nodes up, and returns the last one's status. With a node absent
// that may take until [node.GridConfig.RebuildAfter] has passed.
func (g *Grid) Settle(ctx context.Context) (node.Status, error) {
	poll := time.NewTicker(settlePoll)
	defer poll.Stop()
	var obstacle error
	for {
		status, err := g.settled(ctx)
		if err == nil {
			return status, nil
		}
		// The last attempt may only have been cut short.
		if obstacle == nil || ctx.Err() == nil {
			obstacle = err
		}
		select {
		case <-poll.C:
		case <-ctx.Done():
			return status, fmt.Errorf("the grid has not settled: %w: %w", ctx.Err(), obstacle)
		}
	}
}

func (g *Grid) settled(ctx context.Context) (status node.Status, err error) {
	running := g.Running()
	if len(running) == 0 {
		return status, errors.New("no node runs")
	}
	var names []string
	for _, i := range running {
		names = append(names, g.Name(i))
	}
	slices.Sort(names)
	for _, i := range running {
		if status, err = g.Client(i).Status(ctx); err != nil {
			return status, fmt.Errorf("%s: %w", g.Name(i), err)
		}
		if up := namesUp(status); !status.Settled || status.State != "healthy" || !slices.Equal(up, names) {
			return status, fmt.Errorf("%s finds it %s, settled %t, with %v up of %v running, and warns of %v",
				g.Name(i), status.State, status.Settled, up, names, status.Warnings)
		}
	}
	return status, nil
}

func namesUp(status node.Status) []string {
	var names []string
	for _, n := range status.Nodes {
		if n.State == "up" {
			names = append(names, n.Name)
		}
	}
	slices.Sort(names)
	return names
}
