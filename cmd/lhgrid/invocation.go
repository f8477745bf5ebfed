package main

import (
	"context"
	"errors"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/node"
)

const dirVariable = "LHGRID_DIR"

// invocation is a command's parsed line, with its streams.
type invocation struct {
	console
	ctx  context.Context
	line *cli.Context
}

func (in invocation) arg(i int) string { return in.line.Args().Get(i) }

func (in invocation) dir() (string, error) {
	if in.line.IsSet("dir") {
		// An empty one comes from a script's unset variable, and must not reach
		// the default node.
		if in.line.String("dir") == "" {
			return "", usagef("--dir is empty; name the node's folder")
		}
		return in.line.String("dir"), nil
	}
	if dir := os.Getenv(dirVariable); dir != "" {
		return dir, nil
	}
	return node.DefaultDir()
}

func (in invocation) dial() (*node.Client, error) {
	dir, err := in.dir()
	if err != nil {
		return nil, err
	}
	return node.Dial(dir)
}

// connected makes an action of a function that needs the running node.
func connected(action func(invocation, *node.Client) error) func(invocation) error {
	return func(in invocation) error {
		client, err := in.dial()
		if err != nil {
			return err
		}
		return errors.Join(action(in, client), client.Close())
	}
}
