package testnet

import (
	"context"
	"fmt"

	"github.com/lhgrid/lhgrid/node"
)

// Stop ends node i with notice.
func (g *Grid) Stop(ctx context.Context, i int) error {
	if err := g.Client(i).Stop(ctx); err != nil {
		return err
	}
	return g.awaitEnd(ctx, i)
}

// Leave takes node i out of the grid for good, as [node.Client.Leave] does.
func (g *Grid) Leave(ctx context.Context, i int, opts ...node.Option) error {
	if err := g.Client(i).Leave(ctx, opts...); err != nil {
		return err
	}
	return g.awaitEnd(ctx, i)
}

func (g *Grid) awaitEnd(ctx context.Context, i int) error {
	if running := g.instance(i); running != nil {
		select {
		case <-running.done():
		case <-ctx.Done():
			return fmt.Errorf("%s has not ended: %w", g.Name(i), ctx.Err())
		}
	}
	return g.Kill(i)
}

// Kill ends node i without notice: a process by SIGKILL, any other node by
// [node.Node.Close]. If the node had ended by itself in failure, Kill returns that.
func (g *Grid) Kill(i int) error {
	g.mu.Lock()
	m := g.members[i]
	running := m.running
	m.running, m.frozen = nil, false
	g.mu.Unlock()
	if running == nil {
		return nil
	}
	if err := running.kill(); err != nil {
		return fmt.Errorf("%s: %w", m.cfg.Name, err)
	}
	return nil
}

// Restart starts node i again after Stop or Kill.
func (g *Grid) Restart(ctx context.Context, i int) error {
	if g.instance(i) != nil {
		return fmt.Errorf("%s is running; stop or kill it first", g.Name(i))
	}
	m := g.all()[i]
	running, err := m.launch(ctx, m.cfg)
	if err != nil {
		return err
	}
	return g.adopt(running, func() { m.running = running })
}

// Freeze suspends node i, as if its machine slept. It works for processes on
// Unix, and otherwise fails with [errors.ErrUnsupported].
func (g *Grid) Freeze(i int) error { return g.setFrozen(i, true) }

// Thaw undoes Freeze.
func (g *Grid) Thaw(i int) error { return g.setFrozen(i, false) }

func (g *Grid) setFrozen(i int, frozen bool) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	m := g.members[i]
	if m.running == nil {
		return fmt.Errorf("%s is not running", m.cfg.Name)
	}
	if err := m.running.freeze(frozen); err != nil {
		return err
	}
	m.frozen = frozen
	return nil
}

func (g *Grid) instance(i int) instance {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.members[i].running
}
