package main

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/node"
)

func putCommand() command {
	return command{
		name: "put", args: []string{"KEY", "[VALUE]"},
		summary: "Store a value, and print its version",
		details: `The value is VALUE, or else the file of --file, or else standard input.
A key has 1 to 4,096 bytes, and a value at most 1 MiB.`,
		examples: []string{"lhgrid put greeting hello", "lhgrid put logo --file logo.png", "date | lhgrid put lock --if-absent"},
		flags: []cli.Flag{
			&cli.StringFlag{Name: "file", Usage: "read the value from `PATH`"},
			toggle("if-absent", "only if the key has no record"),
			ifVersionFlag(),
		},
		action: connected(func(in invocation, c *node.Client) error {
			value, err := in.value()
			if err != nil {
				return err
			}
			res, err := c.Put(in.ctx, in.arg(0), value, in.option("if-absent", node.IfAbsent()), in.ifVersion())
			if err != nil {
				return err
			}
			return in.result(node.Record{Key: in.arg(0), Version: res.Version}, string(res.Version)+"\n")
		}),
	}
}

func delCommand() command {
	return command{
		name: "del", args: []string{"KEY"},
		summary:  "Delete a record",
		examples: []string{"lhgrid del greeting", `lhgrid del lock --if-version "$version"`},
		flags:    []cli.Flag{ifVersionFlag()},
		action: connected(func(in invocation, c *node.Client) error {
			if _, err := c.Delete(in.ctx, in.arg(0), in.ifVersion()); err != nil {
				return err
			}
			return in.result(object{"deleted": true}, "")
		}),
	}
}

func ifVersionFlag() cli.Flag {
	return &cli.StringFlag{Name: "if-version", Usage: "only if the record has this `VERSION`"}
}

// ifVersion passes an empty version on, to be refused: a script whose variable
// is unset must not write without its condition.
func (in invocation) ifVersion() node.Option {
	if !in.line.IsSet("if-version") {
		return node.Option{}
	}
	return node.IfVersion(node.Version(in.line.String("if-version")))
}

// option returns opt if the toggle of that name is on.
func (in invocation) option(name string, opt node.Option) node.Option {
	if !in.line.Bool(name) {
		return node.Option{}
	}
	return opt
}

func (in invocation) value() ([]byte, error) {
	switch inline, fromFile := in.line.NArg() > 1, in.line.IsSet("file"); {
	case inline && fromFile:
		return nil, usagef("give VALUE or --file, not both")
	case inline:
		return []byte(in.arg(1)), nil
	case fromFile:
		file, err := os.Open(in.line.String("file"))
		if err != nil {
			return nil, usagef("cannot read the value: %v", err)
		}
		defer func() { _ = file.Close() }()
		return readValue(in.ctx, file)
	}
	if isTerminal(in.stdin) {
		in.notef("Type the value, and end it with Ctrl-D (on Windows, Ctrl-Z).\n")
	}
	return readValue(in.ctx, in.stdin)
}

// readValue stops one byte past the limit, which is enough to be refused. A read
// cannot be interrupted, so Ctrl-C abandons it.
func readValue(ctx context.Context, r io.Reader) ([]byte, error) {
	var value []byte
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = io.ReadAll(io.LimitReader(r, node.MaxHeldBytes+1))
		done <- err
	}()
	select {
	case err := <-done:
		if err != nil {
			return nil, usagef("cannot read the value: %v", err)
		}
		return value, nil
	case <-ctx.Done():
		return nil, fmt.Errorf("%w: interrupted while reading the value", node.ErrUnavailable)
	}
}
