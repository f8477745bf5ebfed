package p2pnet

import (
	"context"
	"slices"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// RefuseCopy fails if a node greets from new addresses while another run of it
// still answers at an old one. Two runs with one key come from a copied folder.
func (n *Net) RefuseCopy(ctx context.Context, node *grid.Node, hello *wire.Hello) error {
	ctx, found := context.WithCancel(ctx)
	defer found()
	old := without(node.Addrs, hello.Addrs)
	answers := make([]bool, len(old))
	_ = task.Each(old, func(i int, addr string) error {
		who, err := n.Identify(ctx, addr)
		if answers[i] = err == nil && who.Peer == node.Peer && who.Run != hello.Run; answers[i] {
			found()
		}
		return nil
	})
	if at := slices.Index(answers, true); at >= 0 {
		return wire.Errorf(wire.Copied, "this folder is a copy: its node %q was found running at %s; delete the copy, and then either "+
			"run \"lhgrid join INVITE\" to add a node here, or stop that node and move its folder here", node.Name, old[at])
	}
	return nil
}
