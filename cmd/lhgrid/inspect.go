package main

import (
	"fmt"

	"github.com/lhgrid/lhgrid/node"
)

func locateCommand() command {
	return command{
		name: "locate", args: []string{"KEY"},
		summary:  "Show which bucket and nodes hold a key, or would hold it",
		examples: []string{"lhgrid locate greeting --json"},
		action: connected(func(in invocation, c *node.Client) error {
			at, err := c.Locate(in.ctx, in.arg(0))
			if err != nil {
				return err
			}
			return in.result(at, table([]string{
				fmt.Sprint("Bucket:\t", at.Bucket), "Holder:\t" + printable(at.Holder), "Parity:\t" + listed(at.Parity),
			}))
		}),
	}
}

func checkCommand() command {
	return command{
		name:     "check",
		summary:  "Verify every checksum and all parity",
		details:  "It changes nothing, and exits with 6 if anything is wrong or could not be verified.",
		examples: []string{"lhgrid check"},
		action: connected(func(in invocation, c *node.Client) error {
			stopProgress := in.progress("Checking")
			report, err := c.Check(in.ctx)
			if stopProgress(); err != nil {
				return err
			}
			return in.reportCheck(report)
		}),
	}
}

func (in invocation) reportCheck(r node.CheckReport) error {
	text := fmt.Sprintf("Checked %s in %s of %s: %s.\n",
		counted(r.Records, "record"), counted(r.Ranks, "rank"), counted(r.Groups, "group"), counted(r.Faults, "fault"))
	for _, problem := range r.Problems {
		text += "  " + printable(problem) + "\n"
	}
	if err := in.result(r, text); err != nil || r.Faults == 0 {
		return err
	}
	return fmt.Errorf("the check found %s; see in 'lhgrid status' whether nodes are absent, and check again once the grid has settled",
		counted(r.Faults, "fault"))
}
