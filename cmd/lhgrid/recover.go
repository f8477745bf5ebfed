package main

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/node"
)

func recoverCommand() command {
	return command{
		name:    "recover",
		summary: "Bring back a grid that has lost too many nodes for good",
		details: `It is for a grid that has lost most of its coordinator's voters, or more nodes of a
group than its parity covers. First start every node that can still run: what is
given up does not come back. Without --yes it only shows what it would give up.`,
		examples: []string{"lhgrid recover", "lhgrid recover --yes"},
		flags:    []cli.Flag{toggle("yes", "give it up, and return when the grid serves")},
		action: connected(func(in invocation, c *node.Client) error {
			stopProgress := in.progress("Going through what is left")
			r, err := c.Recover(in.ctx, in.option("yes", node.Force()))
			if stopProgress(); err != nil {
				return err
			}
			return in.result(r, describeRecovery(r, in.commandLine("recover --yes")))
		}),
	}
}

func describeRecovery(r node.Recovery, command string) string {
	if !r.Needed {
		return "There is nothing to recover: the coordinator has its majority, and every group has nodes enough.\n"
	}
	text := "Nothing has been changed. A recovery would go like this:\n"
	if r.Done {
		text = "The grid is recovered:\n"
	}
	if r.NewCoordinator {
		text += "  This node starts a new coordinator, as most of the old one's voters do not answer.\n"
	}
	if len(r.Evicted) > 0 {
		text += fmt.Sprintf("  These nodes are evicted for good: %s.\n", listed(r.Evicted))
	}
	lossless := r.StripedLost == 0
	for _, l := range r.Losses {
		lost := counted(l.Lost, "record")
		if l.Uncounted {
			lost = "all others, which cannot be counted; those kept may be out of date"
		}
		text += fmt.Sprintf("  Bucket %d keeps %s, and loses %s.\n", l.Bucket, counted(l.Salvaged, "record"), lost)
		lossless = lossless && l.Lost == 0 && !l.Uncounted
	}
	if r.StripedLost > 0 {
		text += fmt.Sprintf("  Too few segments are left of %s, which cannot be read again.\n", counted(r.StripedLost, "striped value"))
	}
	if lossless {
		text += "  No record is lost.\n"
	}
	if r.Done {
		return text + "'lhgrid status --wait' returns when the parity is whole again.\n"
	}
	return text + fmt.Sprintf("If an absent node can still run, start it instead. To go ahead, which cannot be undone, run:\n  %s\n", command)
}

// commandLine returns a line for a shell that reaches the same node as this one.
func (in invocation) commandLine(words string) string {
	if !in.line.IsSet("dir") {
		return "lhgrid " + words
	}
	return fmt.Sprintf("lhgrid %s --dir '%s'", words, strings.ReplaceAll(printable(in.line.String("dir")), "'", `'\''`))
}
