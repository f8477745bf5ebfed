package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/node"
)

func getCommand() command {
	return command{
		name: "get", args: []string{"KEY"},
		summary: "Print a value",
		details: `A pipe or file receives the exact bytes. A terminal gets control characters escaped.
With --json the record comes with its version.`,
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
	var trace node.Trace
	rec, err := c.Get(in.ctx, in.arg(0), in.option("sure", node.Sure()), in.option("trace", node.Traced(&trace)))
	if in.line.Bool("trace") && (err == nil || len(trace.Route) > 0) {
		if in.line.Bool("json") {
			err = errors.Join(err, writeJSON(in.stderr, trace))
		} else {
			in.notef("%s", describeTrace(trace))
		}
	}
	switch {
	case err != nil:
		return err
	case in.line.IsSet("out"):
		if err := os.WriteFile(in.line.String("out"), rec.Value, 0o666); err != nil {
			return err
		}
		return in.result(node.Record{Key: rec.Key, Version: rec.Version}, "")
	case isTerminal(in.stdout):
		return in.result(rec, strings.TrimSuffix(printableBut(string(rec.Value), "\n\t"), "\n")+"\n")
	}
	return in.result(rec, string(rec.Value))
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
