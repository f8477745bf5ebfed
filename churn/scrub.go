package churn

import (
	"context"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
)

const (
	// A scrub starts firstScrub after a node does, and then each scrubInterval. It
	// reads scrubRate bytes a second.
	firstScrub    = time.Hour
	scrubInterval = 24 * time.Hour
	scrubRate     = 2 << 20
)

// runScrub slowly verifies this node's pages on disk, and checks and repairs the
// groups in which it holds the last position.
func (k *Keeper) runScrub(ctx context.Context) {
	for pause := firstScrub; task.Sleep(ctx, pause); pause = scrubInterval {
		k.store.Scrub(ctx, scrubRate)
		c := checker{net: k.net, repair: true, pace: pacer{rate: scrubRate}}
		for _, g := range k.net.Map().Groups {
			if len(g.Members) > 0 && g.Members[len(g.Members)-1].Node == k.net.Self() && k.net.Map().Available(g) {
				c.checkGroup(ctx, g.ID)
			}
		}
		if c.Faults > 0 && ctx.Err() == nil {
			k.log.Warn("the scrub has found faults", "faults", c.Faults, "first", c.Problems[0], "rebuilt", c.Rebuilt)
		}
	}
}
