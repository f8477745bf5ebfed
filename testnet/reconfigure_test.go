package testnet

import "github.com/lhgrid/lhgrid/node"

// Reconfigure changes what node i is restarted with.
func (g *Grid) Reconfigure(i int, change func(*node.Config)) { change(&g.all()[i].cfg) }
