package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/node"
)

func (in invocation) runNode(invite string) error {
	cfg, err := in.nodeConfig()
	if err != nil {
		return err
	}
	cfg.Invite, cfg.Logger = invite, slog.New(slog.NewTextHandler(in.stderr, nil))
	shareCores()
	housekeeping := task.NewGroup()
	defer housekeeping.Stop()
	housekeeping.Go(keepHeapSmall)
	stopProgress := in.progress("Starting")
	n, err := node.Start(in.ctx, cfg)
	stopProgress()
	if err != nil {
		return err
	}
	if err := in.announce(n, cfg.Dir); err != nil {
		return errors.Join(err, n.Close())
	}
	select {
	case <-in.ctx.Done():
		err = n.Stop(context.WithoutCancel(in.ctx))
	case <-n.Done():
		err = n.Close()
	}
	switch cause := n.Err(); {
	case err != nil:
		return errors.Join(cause, err)
	case errors.Is(cause, node.ErrLeft):
		in.notef(textLeft)
	case cause != nil:
		return cause
	default:
		in.notef(textStopped)
	}
	return nil
}

// announce tells that the node serves. Scripts wait for its line of JSON.
func (in invocation) announce(n *node.Node, dir string) error {
	text := fmt.Sprintf("Node %s is running in %s and listens on %s. Ctrl-C stops it.\n", printable(n.Name()), printable(dir), printable(n.Addr()))
	if n.Created() {
		text = "Created a new grid. To add a node, run 'lhgrid invite' here and 'lhgrid join INVITE' there.\n" + text
	}
	result := object{"name": n.Name(), "dir": dir, "listen": n.Addr(), "created": n.Created()}
	for _, gateway := range []struct{ flag, name, addr string }{{"http", "HTTP", n.HTTPAddr()}, {"redis", "The Redis protocol", n.RedisAddr()}} {
		if gateway.addr != "" {
			result[gateway.flag] = gateway.addr
			text += fmt.Sprintf("%s is served on %s, with the token in %s.\n", gateway.name, gateway.addr, printable(filepath.Join(dir, "token")))
		}
	}
	return in.confirm(result, text)
}
