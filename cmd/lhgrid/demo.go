package main

import (
	"errors"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/demo"
)

func demoCommand() command {
	return command{
		name:    "demo",
		summary: "Run a real grid on this machine: load it, lose nodes, search surely",
		details: `Each node is a process on 127.0.0.1, in a temporary folder that is deleted at the end.
Your own node and its folder are not touched.`,
		examples: []string{"lhgrid demo", "lhgrid demo --nodes 12 --keep"},
		flags: []cli.Flag{
			&cli.IntFlag{Name: "nodes", Value: demo.DefaultNodes, Usage: "run `N` nodes"},
			toggle("keep", "keep the grid running until Ctrl-C, and print its page's address"),
		},
		action: runDemo,
	}
}

func runDemo(in invocation) error {
	nodes := in.line.Int("nodes")
	if nodes < demo.MinNodes || nodes > demo.MaxNodes {
		return usagef("--nodes must be from %d to %d, not %d", demo.MinNodes, demo.MaxNodes, nodes)
	}
	binary, err := os.Executable()
	if err != nil {
		return err
	}
	story := in.stdout
	if in.line.Bool("json") {
		story = in.stderr
	}
	d, err := demo.New(binary, story)
	if err != nil {
		return err
	}
	summary, err := d.Run(in.ctx, nodes)
	if err == nil && in.line.Bool("keep") {
		summary.Dir, summary.URL, err = d.Entrance(in.ctx)
	}
	if err == nil {
		err = in.result(summary, "")
	}
	if err == nil && in.line.Bool("keep") {
		in.notef("\nThe grid runs until Ctrl-C. See it in a browser:\n  %s\nOr in another terminal:\n  lhgrid --dir %s status\n",
			summary.URL, printable(summary.Dir))
		<-in.ctx.Done()
	}
	return errors.Join(err, d.Close())
}
