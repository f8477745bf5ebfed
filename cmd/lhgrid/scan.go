package main

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/internal/where"
	"github.com/lhgrid/lhgrid/node"
)

func scanCommand() command {
	return command{
		name:    "scan",
		summary: "List records as JSON Lines, in no particular order",
		details: `Bytes that are not UTF-8 come as "key_base64" or "value_base64", as does any value
above ` + bytesText(node.MaxHeldBytes) + `. With --keys, a key that holds a line break or starts with a quotation
mark is quoted. --where sees key, size, and the fields of JSON values.
Only exit code 0 says that the list is complete. In a pipe or file, the JSON Lines of a
failed scan end in a line with "error". With --best-effort it prints all that answers,
and then names any buckets that did not and exits with 4.`,
		examples: []string{
			"lhgrid scan --prefix user/ --limit 10", `lhgrid scan --where 'age > 30 && city == "Lyon"'`,
			"lhgrid scan --keys | sort", "lhgrid scan --count --sure", "lhgrid scan --best-effort",
		},
		flags: append(selectionFlags(),
			toggle("keys", "print only the keys, one a line"),
			toggle("count", "print only the number of records"),
			&cli.Int64Flag{Name: "limit", Usage: "stop after `N` records", DefaultText: "all"},
			sureFlag(),
			toggle("best-effort", "pass over buckets that do not answer in time"),
		),
		action: func(in invocation) error {
			s, err := in.selection()
			if err != nil {
				return err
			}
			s.bestEffort = in.line.Bool("best-effort")
			s.opts = append(s.opts, in.option("best-effort", node.BestEffort()))
			if in.line.IsSet("limit") {
				s.opts = append(s.opts, node.Limit(in.line.Int64("limit")))
			}
			return s.scan(in)
		},
	}
}

func selectionFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "prefix", Usage: "only keys that start with `TEXT`"},
		&cli.StringFlag{Name: "where", Usage: "only records that meet the condition `EXPR`"},
	}
}

// selection is the records that a scan or export is for.
type selection struct {
	opts []node.Option
	sure node.Option
	// filter is nil without --where.
	filter     *where.Filter
	bestEffort bool
}

// selection needs no node, so that a bad expression is explained first.
func (in invocation) selection() (s selection, err error) {
	s.sure = in.option("sure", node.Sure())
	s.opts = []node.Option{node.Prefix(in.line.String("prefix")), s.sure}
	if in.line.IsSet("where") {
		if s.filter, err = where.Compile(in.line.String("where")); err != nil {
			return s, usagef("--where: %v", err)
		}
		s.opts = append(s.opts, node.Where(in.line.String("where")))
	}
	return s, nil
}

func (s selection) scan(in invocation) error {
	if in.line.Bool("count") {
		return connected(s.count)(in)
	}
	lines, keys := &lineWriter{to: in.stdout}, in.line.Bool("keys")
	err := connected(func(in invocation, c *node.Client) error {
		if keys {
			return s.writeKeys(in, c, lines)
		}
		return s.writeRecords(in, c, lines, func() {})
	})(in)
	// A pipe hides the exit code. Among bare keys, the line would pass for one.
	if err != nil && !isTerminal(in.stdout) && (!keys || in.line.Bool("json")) {
		_ = lines.failure(err) // The scan's own failure tells more.
	}
	return cmp.Or(err, lines.flush())
}

func (s selection) count(in invocation, c *node.Client) error {
	stopProgress := in.progress("Counting")
	n, err := c.Count(in.ctx, s.opts...)
	stopProgress()
	result := object{"count": n}
	if partial, ok := errors.AsType[*node.Incomplete](err); ok {
		result["missing_buckets"] = partial.Buckets
	} else if err != nil {
		return err
	}
	return cmp.Or(in.result(result, fmt.Sprintln(n)), err)
}

func (s selection) writeKeys(in invocation, c *node.Client, lines *lineWriter) error {
	asJSON, terminal := in.line.Bool("json"), isTerminal(in.stdout)
	for rec, err := range c.Scan(in.ctx, append(s.opts, node.KeysOnly())...) {
		switch key := rec.Key; {
		case err != nil:
		case asJSON:
			err = lines.record(rec)
		case strings.ContainsAny(key, "\r\n") || strings.HasPrefix(key, `"`) || terminal && printable(key) != key:
			_, err = fmt.Fprintln(lines, strconv.Quote(key))
		default:
			_, err = fmt.Fprintln(lines, key)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
