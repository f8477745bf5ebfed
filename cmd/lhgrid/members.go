package main

import (
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/node"
)

const (
	defaultInviteLife = 24 * time.Hour

	textStopped = "The node has stopped, and keeps its data. 'lhgrid start' brings it back.\n"
	textLeft    = "The node has left the grid, and its data is deleted.\n"
)

func inviteCommand() command {
	return command{
		name:     "invite",
		summary:  "Print an invite for other nodes",
		details:  "It admits any number of nodes until it expires, so keep it as you would a password.",
		examples: []string{"lhgrid invite --expires 1h"},
		flags: []cli.Flag{
			durationFlag("expires", "the invite lasts this `DURATION`, such as 1h or 7d", "24h"),
		},
		action: invite,
	}
}

func invite(in invocation) error {
	life, err := in.positiveDuration("expires", defaultInviteLife)
	if err != nil {
		return err
	}
	return connected(func(in invocation, c *node.Client) error {
		line, err := c.Invite(in.ctx, life)
		if err != nil {
			return err
		}
		return in.result(object{"invite": line}, line+"\n")
	})(in)
}

func stopCommand() command {
	return command{
		name:     "stop",
		summary:  "Announce the node's absence and stop it, keeping its data",
		examples: []string{"lhgrid stop"},
		action: connected(func(in invocation, c *node.Client) error {
			stopProgress := in.progress("Stopping")
			err := c.Stop(in.ctx)
			if stopProgress(); err != nil {
				return err
			}
			return in.confirm(object{"stopped": true}, textStopped)
		}),
	}
}

func leaveCommand() command {
	return command{
		name:     "leave",
		summary:  "Hand everything over, and leave the grid for good",
		details:  "The node then deletes its data and exits. It refuses where data would be lost.",
		examples: []string{"lhgrid leave"},
		flags:    []cli.Flag{toggle("force", "leave even if the grid can then lose fewer nodes")},
		action: connected(func(in invocation, c *node.Client) error {
			stopProgress := in.progress("Handing over")
			err := c.Leave(in.ctx, in.option("force", node.Force()))
			if stopProgress(); err != nil {
				return err
			}
			return in.confirm(object{"left": true}, textLeft)
		}),
	}
}

func evictCommand() command {
	return command{
		name: "evict", args: []string{"NAME"},
		summary:  "Remove another node for good, dead or alive",
		details:  "Its buckets are rebuilt on other nodes. 'lhgrid status' lists the names.",
		examples: []string{"lhgrid evict old-laptop"},
		action: connected(func(in invocation, c *node.Client) error {
			if err := c.Evict(in.ctx, in.arg(0)); err != nil {
				return err
			}
			return in.confirm(object{"evicted": in.arg(0)},
				fmt.Sprintf("Evicted %s. 'lhgrid status --wait' returns when the grid has settled.\n", printable(in.arg(0))))
		}),
	}
}
