package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/lhgrid/lhgrid/node"
)

func condition(s node.Status) string {
	state := spoken(s.State)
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
	case s.State == "unavailable":
		return "Some records are out of reach, and may be missing from these figures."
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
