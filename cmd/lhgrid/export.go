package main

import (
	"cmp"
	"fmt"
	"io"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/node"
)

func exportCommand() command {
	return command{
		name:    "export",
		summary: "Write records as JSON Lines that 'lhgrid import' restores exactly",
		details: `It keeps keys, values of any size, expiry and striping. Striped values are written in
the clear. It is no snapshot: a record that is written meanwhile may be old or new.
The file of --out is replaced only by a complete export. On standard output, a failed
export ends in a line with "error", which import refuses.`,
		examples: []string{"lhgrid export --out backup.jsonl", "lhgrid export --prefix user/ | gzip > users.jsonl.gz"},
		flags: append(selectionFlags(),
			&cli.StringFlag{Name: "out", Usage: "write to `PATH`, not to standard output"},
			&cli.BoolFlag{Name: "sure", Value: true, Usage: "never export stale data; --sure=false allows it"},
		),
		action: export,
	}
}

func export(in invocation) error {
	s, err := in.selection()
	if err != nil {
		return err
	}
	path, err := in.outPath()
	if err != nil {
		return err
	}
	m := &meter{activity: "Exporting", total: unknownSize}
	write := func(w io.Writer) error { return s.export(in, w, m) }
	if path == "" {
		// The records have standard output to themselves.
		err, in.stdout = write(in.stdout), in.stderr
	} else {
		err = writeFile(path, write)
	}
	if err != nil {
		return err
	}
	records, bytes := m.records.Load(), m.bytes.Load()
	return in.confirm(object{"exported": records, "bytes": bytes},
		fmt.Sprintf("Exported %s in %s.\n", counted(records, "record"), bytesText(bytes)))
}

// export marks its output if it fails, even for want of a node, as a pipe hides exit codes.
func (s selection) export(in invocation, w io.Writer, m *meter) error {
	defer in.watch(m, w)()
	lines := &lineWriter{to: m.writer(w)}
	err := in.interruption(connected(func(in invocation, c *node.Client) error {
		return s.writeRecords(in, c, lines, func() { m.records.Add(1) })
	})(in))
	if err == nil {
		return lines.flush()
	}
	err = fmt.Errorf("the export is incomplete: %w", err)
	if !isTerminal(w) {
		_ = cmp.Or(lines.failure(err), lines.flush()) // If that fails too, the last line is torn.
	}
	return err
}
