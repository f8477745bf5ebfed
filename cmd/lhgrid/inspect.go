package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/node"
)

func locateCommand() command {
	return command{
		name: "locate", args: []string{"KEY"},
		summary:  "Show which bucket and nodes hold a key, or would hold it",
		details:  "For a striped value it also names the nodes that keep its segments.",
		examples: []string{"lhgrid locate greeting --json"},
		action: connected(func(in invocation, c *node.Client) error {
			at, err := c.Locate(in.ctx, in.arg(0))
			if err != nil {
				return err
			}
			rows := []string{fmt.Sprint("Bucket:\t", at.Bucket), "Holder:\t" + printable(at.Holder), "Parity:\t" + listed(at.Parity)}
			if len(at.Segments) > 0 {
				rows = append(rows, fmt.Sprintf("Segments:\t%s (any %d give the value)", listed(at.Segments), at.SegmentsNeeded))
			}
			return in.result(at, table(rows))
		}),
	}
}

func checkCommand() command {
	return command{
		name:    "check",
		summary: "Verify every checksum, all parity and all segments",
		details: `It exits with 6 if anything is wrong or could not be verified, even if it is then repaired.
Without --repair it changes nothing.`,
		examples: []string{"lhgrid check", "lhgrid check --repair"},
		flags:    []cli.Flag{toggle("repair", "rebuild each faulty segment, and each faulty bucket if its group can spare it")},
		action: connected(func(in invocation, c *node.Client) error {
			stopProgress := in.progress("Checking")
			report, err := c.Check(in.ctx, in.option("repair", node.Repair()))
			if stopProgress(); err != nil {
				return err
			}
			return in.reportCheck(report)
		}),
	}
}

func (in invocation) reportCheck(r node.CheckReport) error {
	text := fmt.Sprintf("Checked %s in %s of %s", counted(r.Records, "record"), counted(r.Ranks, "rank"), counted(r.Groups, "group"))
	if r.Segments > 0 {
		text += fmt.Sprintf(", and %s of striped values", counted(r.Segments, "segment"))
	}
	text += fmt.Sprintf(": %s.\n", counted(r.Faults, "fault"))
	for _, problem := range r.Problems {
		text += "  " + printable(problem) + "\n"
	}
	if err := in.result(r, text); err != nil || r.Faults == 0 {
		return err
	}
	advice := "see in 'lhgrid status' whether nodes are absent, and run 'lhgrid check --repair' once the grid has settled"
	if r.Rebuilt > 0 {
		rebuilt := counted(r.Rebuilt, "bucket")
		if r.Segments > 0 {
			rebuilt += " or " + plural(r.Rebuilt, "segment")
		}
		advice = fmt.Sprintf("the rebuilding of %s has begun; check again after 'lhgrid status --wait'", rebuilt)
	}
	return fmt.Errorf("the check found %s; %s", counted(r.Faults, "fault"), advice)
}
