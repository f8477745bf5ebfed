package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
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
			&cli.DurationFlag{Name: "timeout", Usage: "give up after this `DURATION`", DefaultText: "never"},
		},
		action: status,
	}
}

func status(in invocation) error {
	if timeout := in.line.Duration("timeout"); timeout < 0 {
		return usagef("--timeout must not be negative")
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

func condition(s node.Status) string {
	state := strings.ReplaceAll(printable(s.State), "-", " ")
	if s.Settled {
		return state
	}
	return state + ", and not yet settled"
}

func describeStatus(s node.Status) string {
	text := fmt.Sprintf("The grid is %s. %s\n", condition(s), describeTolerance(s))
	text += fmt.Sprintf("It holds %s (%s; %s as stored, with parity) in %s.\n",
		counted(s.Records, "record"), bytesText(s.UserBytes), bytesText(s.StoredBytes), counted(s.File.Buckets, "data bucket"))
	text += fmt.Sprintf("Level %d, split pointer %d; groups of %d data and %d parity buckets.\n\n",
		s.File.Level, s.File.SplitPointer, s.File.GroupSize, s.File.Parity)
	rows := []string{"NODE\tSTATE\tROLE\tCOORDINATOR\tMEMORY\tDISK\tDATA\tPARITY"}
	for _, n := range s.Nodes {
		rows = append(rows, describeNode(n, n.Name == s.Self.Name))
	}
	text += table(rows) + describeMoves(s.Moves)
	for _, w := range s.Warnings {
		text += fmt.Sprintf("\nWarning: %s\n", printable(w.Text))
	}
	return text
}

func describeTolerance(s node.Status) string {
	switch {
	case s.Tolerance < 1:
		return "Losing one more node could lose data."
	case s.WriteTolerance == s.Tolerance:
		return fmt.Sprintf("It can lose %s with no data lost and writes going on.", counted(s.Tolerance, "node"))
	}
	return fmt.Sprintf("It can lose %s with no data lost, and %d with writes going on.", counted(s.Tolerance, "node"), s.WriteTolerance)
}

func describeNode(n node.NodeStatus, self bool) string {
	name, role, seat := printable(n.Name), printable(n.Role), "-"
	if self {
		name += " (this)"
	}
	if n.Tutor != nil {
		role += fmt.Sprintf(", pupil of bucket %d", *n.Tutor)
	}
	if n.Leader {
		seat = "leader"
	} else if n.Voter {
		seat = "voter"
	}
	memory, disk := "-", "-"
	if n.MemoryLimit > 0 { // It has answered.
		memory, disk = usedText(n.MemoryBytes, n.MemoryLimit), usedText(n.StoredBytes, n.DiskLimit)
	}
	return strings.Join([]string{name, printable(n.State), role, seat, memory, disk, listed(n.Data), listed(n.Parity)}, "\t")
}

func describeMoves(moves []node.Move) string {
	if len(moves) == 0 {
		return ""
	}
	rows := []string{"MOVING\tBUCKET\tFROM\tTO\tDONE"}
	for _, m := range moves {
		bucket, done := m.Bucket, fmt.Sprintf("%.0f%%", 100*m.Progress)
		if m.Into != "" {
			bucket += " into " + m.Into
		}
		if m.Waiting {
			done = "waiting"
		}
		cells := []string{m.Kind, bucket, m.From, m.To, done}
		for i, cell := range cells {
			cells[i] = cmp.Or(printable(cell), "-")
		}
		rows = append(rows, strings.Join(cells, "\t"))
	}
	return "\n" + table(rows)
}

func usedText(used, limit int64) string {
	if limit == 0 {
		return bytesText(used)
	}
	return bytesText(used) + " of " + bytesText(limit)
}

func bytesText(n int64) string { return humanize.IBytes(uint64(max(n, 0))) }
