package main

import (
	"fmt"
	"io"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/node"
)

func putCommand() command {
	return command{
		name: "put", args: []string{"KEY", "[VALUE]"},
		summary: "Store a value, and print its version",
		details: fmt.Sprintf(`The value is VALUE, or else the file of --file, or else standard input.
A key has 1 to %s, and a value at most %s, or %s if it is striped.
The key keeps its old value until all of the new one is stored.`,
			counted(node.MaxKeyBytes, "byte"), bytesText(node.MaxValueBytes), bytesText(node.MaxStripedBytes)),
		examples: []string{
			"lhgrid put greeting hello", "lhgrid put backup --file backup.tar --ttl 7d", "date | lhgrid put lock --if-absent",
			"lhgrid put salaries --file salaries.ods --striped",
		},
		flags: []cli.Flag{
			&cli.StringFlag{Name: "file", Usage: "read the value from `PATH`"},
			durationFlag("ttl", "let the record expire after `DURATION`, such as "+durationExamples, "never"),
			toggle("striped", "scatter the value, so that no single node's disk reveals it"),
			toggle("if-absent", "only if the key has no record"),
			ifVersionFlag(),
		},
		action: put,
	}
}

func put(in invocation) error {
	opts := []node.Option{in.option("if-absent", node.IfAbsent()), in.ifVersion(), in.option("striped", node.Striped())}
	ttl, err := in.positiveDuration("ttl", 0)
	if err != nil {
		return err
	}
	if ttl > 0 {
		opts = append(opts, node.TTL(ttl))
	}
	return connected(func(in invocation, c *node.Client) error {
		res, err := in.upload(c, opts)
		if err != nil {
			return in.interruption(err)
		}
		return in.result(node.Record{Key: in.arg(0), Version: res.Version}, string(res.Version)+"\n")
	})(in)
}

func (in invocation) upload(c *node.Client, opts []node.Option) (node.Result, error) {
	path := standardStream
	switch inline, fromFile := in.line.NArg() > 1, in.line.IsSet("file"); {
	case inline && fromFile:
		return node.Result{}, usagef("give VALUE or --file, not both")
	case inline:
		return c.Put(in.ctx, in.arg(0), []byte(in.arg(1)), opts...)
	case fromFile:
		path = in.line.String("file")
	}
	value, err := in.openInput(path)
	if err != nil {
		return node.Result{}, usagef("cannot read the value: %v", err)
	}
	defer func() { _ = value.Close() }()
	limit, rule := node.MaxValueBytes, "a value has at most "+bytesText(node.MaxValueBytes)
	if in.line.Bool("striped") {
		limit, rule = node.MaxStripedBytes, "a striped value has at most "+bytesText(node.MaxStripedBytes)
	}
	if value.size > limit {
		return node.Result{}, fmt.Errorf("%w: the file has %s, and %s", node.ErrTooLarge, counted(value.size, "byte"), rule)
	}
	m := &meter{activity: "Storing", total: value.size}
	defer in.watchInput(m, path, "value")()
	return c.PutFrom(in.ctx, in.arg(0), &bounded{m.reader(value), limit, rule}, opts...)
}

// bounded fails a stream that is too long for a value. The node would hang up on it,
// which may hide the reason.
type bounded struct {
	from io.Reader
	left int64
	rule string
}

func (b *bounded) Read(p []byte) (int, error) {
	n, err := b.from.Read(p)
	if b.left -= int64(n); b.left < 0 {
		return 0, fmt.Errorf("%w: %s", node.ErrTooLarge, b.rule)
	}
	return n, err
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
