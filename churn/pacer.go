package churn

import (
	"context"
	"sync"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
)

// pacer keeps transfers to a rate, in bytes a second. Zero is no limit.
type pacer struct {
	rate int64
	mu   sync.Mutex
	free time.Time
}

// pay waits for as long as a gatherer's transfers since the last payment may take.
func (p *pacer) pay(ctx context.Context, g *gatherer) { p.wait(ctx, g.received.Swap(0)) }

func (p *pacer) wait(ctx context.Context, bytes int64) {
	if p.rate == 0 {
		return
	}
	p.mu.Lock()
	if now := time.Now(); p.free.Before(now) {
		p.free = now
	}
	p.free = p.free.Add(time.Duration(float64(bytes) / float64(p.rate) * float64(time.Second)))
	until := p.free
	p.mu.Unlock()
	task.Sleep(ctx, time.Until(until))
}

// PaceRepair counts bytes that the node has received for a repair outside its buckets,
// and waits for as long as the rebuild rate asks.
func (k *Keeper) PaceRepair(ctx context.Context, bytes int64) {
	k.repairBytes.Add(bytes)
	k.rebuild.wait(ctx, bytes)
}
