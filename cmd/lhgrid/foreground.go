package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/lhgrid/lhgrid/node"
)

func (in invocation) runNode(invite string) error {
	cfg, err := in.nodeConfig()
	if err != nil {
		return err
	}
	cfg.Invite = invite
	if cfg.Logger, err = in.logger(in.stderr); err != nil {
		return err
	}
	defer fitRuntime()()
	ctx, restore := untilHangUp(in.ctx)
	defer restore()
	stopProgress := in.progress("Starting")
	n, err := node.Start(ctx, cfg)
	stopProgress()
	if err != nil {
		return err
	}
	if err := in.announce(n, cfg.Dir); err != nil {
		return errors.Join(err, n.Close())
	}
	switch left, err := awaitEnd(ctx, n); {
	case err != nil:
		return err
	case in.line.Bool("json"):
		logEnd(cfg.Logger, left)
	case left:
		in.notef(textLeft)
	default:
		in.notef(textStopped)
	}
	return nil
}

// untilHangUp makes the closing of the terminal a stop with notice, except under nohup.
func untilHangUp(ctx context.Context) (context.Context, context.CancelFunc) {
	if signal.Ignored(syscall.SIGHUP) {
		return context.WithCancel(ctx)
	}
	return signal.NotifyContext(ctx, syscall.SIGHUP)
}

// awaitEnd stops the node when ctx ends, unless the node ends first.
func awaitEnd(ctx context.Context, n *node.Node) (left bool, err error) {
	defer limitMemory(n)()
	select {
	case <-ctx.Done():
		err = n.Stop(context.WithoutCancel(ctx))
	case <-n.Done():
		err = n.Close()
	}
	if err == nil && errors.Is(n.Err(), node.ErrLeft) {
		return true, nil
	}
	return false, errors.Join(n.Err(), err)
}

func logEnd(log *slog.Logger, left bool) {
	if left {
		log.Info("the node has left the grid, and its data is deleted")
	} else {
		log.Info("the node has stopped, and keeps its data")
	}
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
	return in.confirm(result, text+"To keep the node running in the background, use 'lhgrid service install'.\n")
}
