package churn

import (
	"context"
	"fmt"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
)

// Ask puts a request to the coordinator's leader, whoever that is or becomes,
// until it is granted or refused. Every request is safe to repeat. On success,
// this node's map shows the result.
func Ask(ctx context.Context, net *p2pnet.Net, request wire.Message) error {
	began := time.Now()
	for backoff := (task.Backoff{Max: maxRetryPause}); ; {
		m, replaced := net.View().Watch()
		err := askLeader(ctx, net, m.Leader, request)
		if cause := wire.CauseOf(err); err == nil || cause == wire.Refused || cause == wire.Copied || cause == wire.Malformed {
			return err
		}
		if net.AskAround(); time.Since(began) > maxRetryPause {
			net.FindMembers() // this takes longer than an election, so the voters may have moved
		}
		if !task.Wait(ctx, replaced, backoff.Next()) {
			return fmt.Errorf("the coordinator does not answer; most of its voters must be up: %w", err)
		}
	}
}

// askLeader gives up as soon as the map names another leader.
func askLeader(ctx context.Context, net *p2pnet.Net, leader grid.NodeID, request wire.Message) error {
	answered := make(chan error, 1)
	net.Go(leader, request, p2pnet.CallTimeout, func(_ []byte, err error) { answered <- err })
	for {
		m, replaced := net.View().Watch()
		if m.Leader != leader {
			return errNotLeader()
		}
		select {
		case err := <-answered:
			if err != nil {
				return err
			}
			return net.CatchUpWith(ctx, leader)
		case <-replaced:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
