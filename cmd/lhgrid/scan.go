package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/node"
)

func scanCommand() command {
	return command{
		name:    "scan",
		summary: "List records as JSON Lines, in no particular order",
		details: `Bytes that are not UTF-8 come as "key_base64" or "value_base64". With --keys, a key
that holds a line break or starts with a quotation mark is quoted.
Only exit code 0 says that the list is complete. With --best-effort it prints all
that answers, and then names any buckets that did not and exits with 4.`,
		examples: []string{
			"lhgrid scan --prefix user/ --limit 10", "lhgrid scan --keys | sort", "lhgrid scan --count --sure", "lhgrid scan --best-effort",
		},
		flags: []cli.Flag{
			&cli.StringFlag{Name: "prefix", Usage: "only keys that start with `TEXT`"},
			toggle("keys", "print only the keys, one a line"),
			toggle("count", "print only the number of records"),
			&cli.Int64Flag{Name: "limit", Usage: "stop after `N` records", DefaultText: "all"},
			sureFlag(),
			toggle("best-effort", "pass over buckets that do not answer in time"),
		},
		action: connected(scan),
	}
}

func scan(in invocation, c *node.Client) error {
	opts := []node.Option{node.Prefix(in.line.String("prefix")), in.option("sure", node.Sure()), in.option("best-effort", node.BestEffort())}
	if in.line.IsSet("limit") {
		opts = append(opts, node.Limit(in.line.Int64("limit")))
	}
	if in.line.Bool("count") {
		stopProgress := in.progress("Counting")
		n, err := c.Count(in.ctx, opts...)
		stopProgress()
		result := object{"count": n}
		if partial, ok := errors.AsType[*node.Incomplete](err); ok {
			result["missing_buckets"] = partial.Buckets
		} else if err != nil {
			return err
		}
		return cmp.Or(in.result(result, fmt.Sprintln(n)), err)
	}
	out, write := bufio.NewWriter(in.stdout), in.recordWriter()
	var failure error
	for rec, err := range c.Scan(in.ctx, append(opts, in.option("keys", node.KeysOnly()))...) {
		if failure = err; err == nil {
			failure = write(out, rec)
		}
		if failure != nil {
			break
		}
	}
	return cmp.Or(failure, out.Flush())
}

func (in invocation) recordWriter() func(io.Writer, node.Record) error {
	if !in.line.Bool("keys") || in.line.Bool("json") {
		return func(w io.Writer, rec node.Record) error { return writeJSON(w, rec) }
	}
	terminal := isTerminal(in.stdout)
	return func(w io.Writer, rec node.Record) error {
		key := rec.Key
		if strings.ContainsAny(key, "\r\n") || strings.HasPrefix(key, `"`) || terminal && printable(key) != key {
			key = strconv.Quote(key)
		}
		_, err := fmt.Fprintln(w, key)
		return err
	}
}
