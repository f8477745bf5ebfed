package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/node"
)

func getCommand() command {
	return command{
		name: "get", args: []string{"KEY"},
		summary: "Print a value",
		details: `A pipe or file receives the exact bytes. A terminal gets control characters escaped.
The file of --out is replaced only when all of the value has arrived.
With --json the record comes with its version and expiry, as in 'lhgrid scan'.`,
		examples: []string{"lhgrid get greeting", "lhgrid get greeting --sure --trace", "lhgrid get logo --out logo.png"},
		flags: []cli.Flag{
			sureFlag(),
			&cli.StringFlag{Name: "out", Usage: "write the value to `PATH`"},
			toggle("trace", "show the route and who confirmed, on standard error"),
		},
		action: connected(get),
	}
}

func sureFlag() cli.Flag { return toggle("sure", "never answer with stale data") }

func get(in invocation, c *node.Client) error {
	path, err := in.outPath()
	if err != nil {
		return err
	}
	var trace node.Trace
	value, err := c.Open(in.ctx, in.arg(0), in.option("sure", node.Sure()), in.option("trace", node.Traced(&trace)))
	if err == nil {
		defer func() { _ = value.Close() }()
	}
	if in.line.Bool("trace") && (err == nil || len(trace.Route) > 0) {
		if in.line.Bool("json") {
			err = errors.Join(err, writeJSON(in.stderr, trace))
		} else {
			in.notef("%s", describeTrace(trace))
		}
	}
	if err == nil {
		err = in.download(value, path)
	}
	return in.interruption(err)
}

func (in invocation) download(value *node.Reader, path string) error {
	m := &meter{activity: "Fetching", total: value.Record.Size}
	from := m.reader(value)
	send := func(w io.Writer) error {
		defer in.watch(m, w)()
		_, err := io.CopyBuffer(struct{ io.Writer }{w}, from, make([]byte, copyBytes))
		return err
	}
	switch {
	case path != "":
		if err := writeFile(path, send); err != nil {
			return err
		}
		return in.result(value.Record, "")
	case in.line.Bool("json"):
		defer in.watch(m, in.stdout)()
		lines := lineWriter{to: in.stdout}
		return cmp.Or(lines.opened(value.Record, from), lines.flush())
	case isTerminal(in.stdout):
		return copyPrintable(in.stdout, from)
	}
	return send(in.stdout)
}

// copyPrintable copies a value to a terminal, and ends its last line.
func copyPrintable(to io.Writer, from io.Reader) error {
	pieces := bufio.NewScanner(from)
	pieces.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		n := 0
		for n < len(data) && (atEOF || utf8.FullRune(data[n:])) {
			_, size := utf8.DecodeRune(data[n:])
			n += size
		}
		if n == 0 {
			return 0, nil, nil
		}
		return n, data[:n], nil
	})
	ended := false
	for pieces.Scan() {
		text := printableBut(pieces.Text(), "\n\t")
		if _, err := io.WriteString(to, text); err != nil {
			return err
		}
		ended = text[len(text)-1] == '\n'
	}
	var err error
	if !ended {
		_, err = io.WriteString(to, "\n")
	}
	return cmp.Or(pieces.Err(), err)
}

func describeTrace(t node.Trace) string {
	route := fmt.Sprintf("%s (knows %s)", printable(t.Client), counted(t.Image, "bucket"))
	for _, hop := range t.Route {
		route += fmt.Sprintf(" -> bucket %d on %s", hop.Bucket, printable(hop.Node))
	}
	rows := []string{
		"Route:\t" + route,
		fmt.Sprint("Forwards:\t", t.Forwards),
		fmt.Sprint("Retries:\t", t.Retries),
		"Confirmed by:\t" + listed(t.Confirmed),
	}
	if t.Recovered {
		rows = append(rows, "Recovered:\tfrom parity, as the holder was silent")
	}
	return table(rows)
}
