package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/autostart"
	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/logs"
	"github.com/lhgrid/lhgrid/node"
)

// runService is the process of a service. The system restarts it if it fails, so it
// succeeds where a restart would not help.
func (in invocation) runService(dir string) error {
	output, toFile := in.stderr, in.line.IsSet("log-file")
	if toFile {
		file, err := logs.OpenFile(in.line.String("log-file"))
		if err != nil {
			return fmt.Errorf("cannot open the log: %w", err)
		}
		defer func() { _ = file.Close() }() // There is nowhere left to report it.
		output = file
	}
	log, err := in.logger(output)
	if err != nil {
		return err
	}
	return autostart.Host(in.ctx, func(ctx context.Context) error {
		err := serveMember(ctx, dir, log)
		switch {
		case err == nil, errors.Is(err, context.Canceled) && ctx.Err() != nil:
			return nil
		case errors.Is(err, node.ErrEvicted), errors.Is(err, node.ErrRefused), errors.Is(err, node.ErrInvalid):
			log.Error("the node cannot run, and is not restarted", "error", err)
			return nil
		case toFile:
			log.Error("the node has failed", "error", err)
		}
		return err
	})
}

func serveMember(ctx context.Context, dir string, log *slog.Logger) error {
	if err := requireMember(dir); err != nil {
		return err
	}
	defer fitRuntime()()
	n, err := node.Start(ctx, node.Config{Dir: dir, Logger: log})
	if err != nil {
		return err
	}
	log.Info("the node is running", "name", n.Name(), "dir", dir, "listen", n.Addr(), "version", version())
	left, err := awaitEnd(ctx, n)
	if err == nil {
		logEnd(log, left)
	}
	return err
}

// requireMember keeps a service from a folder in which a start would create a grid,
// or be refused.
func requireMember(dir string) error {
	switch member, err := node.IsMember(dir); {
	case member:
		return nil
	case errors.Is(err, node.ErrLeft):
		return usagef("the node in %s has left its grid; run 'lhgrid join INVITE', or 'lhgrid service uninstall'", dir)
	case errors.Is(err, node.ErrEvicted):
		return usagef("the node in %s was evicted; delete that folder and run 'lhgrid join INVITE', or run 'lhgrid service uninstall'", dir)
	case err != nil:
		return fmt.Errorf("%w: cannot read the state of the node in %s: %w", node.ErrRefused, dir, err)
	}
	return usagef("there is no node in %s yet; first run 'lhgrid join INVITE' to enter a grid, or 'lhgrid start' to create one", dir)
}
