package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/node"
)

// statusPoll is how often --wait asks.
const statusPoll = 100 * time.Millisecond

func statusCommand() command {
	return command{
		name:     "status",
		summary:  "Show the grid's health, nodes and buckets",
		details:  "--wait also waits for the node to start, and exits with 4 when its time is up.",
		examples: []string{"lhgrid status", "lhgrid status --wait --timeout 1m", "lhgrid status --json"},
		flags: []cli.Flag{
			toggle("wait", "return once the grid is settled and healthy"),
			durationFlag("timeout", "give up after this `DURATION`", "never"),
		},
		action: status,
	}
}

func status(in invocation) error {
	if timeout, err := in.duration("timeout", 0); err != nil {
		return err
	} else if timeout > 0 {
		var cancel context.CancelFunc
		in.ctx, cancel = context.WithTimeout(in.ctx, timeout)
		defer cancel()
	}
	fetch := in.fetchStatus
	if in.line.Bool("wait") {
		fetch = in.awaitHealth
	}
	s, err := fetch()
	if s.State == "" {
		return err
	}
	return cmp.Or(in.result(s, describeStatus(s)), err)
}

func (in invocation) fetchStatus() (node.Status, error) {
	client, err := in.dial()
	if err != nil {
		return node.Status{}, err
	}
	s, err := client.Status(in.ctx)
	return s, errors.Join(err, client.Close())
}

// awaitHealth returns the last status that it saw even when it gives up.
func (in invocation) awaitHealth() (node.Status, error) {
	defer in.progress("Waiting for the grid to settle")()
	poll := time.NewTicker(statusPoll)
	defer poll.Stop()
	var last node.Status
	var obstacle error
	for {
		switch s, err := in.fetchStatus(); {
		case err == nil && s.Settled && s.State == "healthy":
			return s, nil
		case err == nil:
			last, obstacle = s, fmt.Errorf("%w: gave up waiting; the grid is %s", node.ErrUnavailable, condition(s))
		case !errors.Is(err, node.ErrUnavailable):
			return s, err
		case obstacle == nil || in.ctx.Err() == nil:
			last, obstacle = node.Status{}, err
		}
		select {
		case <-poll.C:
		case <-in.ctx.Done():
			return last, obstacle
		}
	}
}
