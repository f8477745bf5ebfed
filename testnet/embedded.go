package testnet

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/lhgrid/lhgrid/node"
)

// embedded is a node inside this program.
type embedded struct {
	node *node.Node
	log  *os.File
}

// startEmbedded takes log over if it succeeds.
func startEmbedded(ctx context.Context, cfg node.Config, log *os.File) (instance, error) {
	cfg.Logger = slog.New(slog.NewTextHandler(log, nil))
	n, err := node.Start(ctx, cfg)
	if err != nil {
		return nil, err
	}
	return embedded{n, log}, nil
}

func (e embedded) kill() error {
	err := errors.Join(e.node.Close(), e.log.Close())
	if cause := e.node.Err(); !errors.Is(cause, node.ErrLeft) {
		return errors.Join(cause, err)
	}
	return err
}

func (e embedded) freeze(bool) error {
	return fmt.Errorf("only a process can be frozen: %w", errors.ErrUnsupported)
}

func (e embedded) done() <-chan struct{} { return e.node.Done() }
