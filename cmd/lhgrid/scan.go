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
above 64 MiB. With --keys, a key that holds a line break or starts with a quotation
mark is quoted. --where sees key, size, and the fields of JSON values.
Only exit code 0 says that the list is complete. With --best-effort it prints all
that answers, and then names any buckets that did not and exits with 4.`,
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
			s.opts = append(s.opts, in.option("best-effort", node.BestEffort()))
			if in.line.IsSet("limit") {
				s.opts = append(s.opts, node.Limit(in.line.Int64("limit")))
			}
			return connected(s.scan)(in)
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
	filter *where.Filter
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

func (s selection) scan(in invocation, c *node.Client) error {
	lines := &lineWriter{to: in.stdout}
	switch {
	case in.line.Bool("count"):
		return s.count(in, c)
	case in.line.Bool("keys"):
		return cmp.Or(s.writeKeys(in, c, lines), lines.flush())
	}
	return cmp.Or(s.writeRecords(in, c, lines, func() {}), lines.flush())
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

// writeRecords calls written after each record.
func (s selection) writeRecords(in invocation, c *node.Client, lines *lineWriter, written func()) error {
	for rec, err := range c.Scan(in.ctx, s.opts...) {
		switch {
		case err != nil:
		case rec.Value == nil:
			err = s.writeLarge(in, c, lines, rec)
		default:
			err = lines.record(rec)
		}
		if err == nil {
			written()
		} else if !errors.Is(err, node.ErrNotFound) {
			return err
		}
	}
	return nil
}

// writeLarge fetches a value that the scan has left out. It fails with ErrNotFound if
// the record has since been deleted, or replaced by one that is not selected.
func (s selection) writeLarge(in invocation, c *node.Client, lines *lineWriter, listed node.Record) error {
	value, err := c.Open(in.ctx, listed.Key, s.sure)
	if err != nil {
		return fmt.Errorf("at the key %.100q: %w", listed.Key, err)
	}
	defer func() { _ = value.Close() }()
	rec, err := hold(value.Record, value)
	match := true
	if err == nil && s.filter != nil && rec.Version != listed.Version {
		match, err = s.filter.Match([]byte(rec.Key), rec.Size, rec.Value)
	}
	if err == nil && !match {
		return node.ErrNotFound
	}
	if err == nil {
		err = lines.opened(rec, value)
	}
	if err != nil {
		return fmt.Errorf("at the key %.100q: %w", listed.Key, err)
	}
	return nil
}
