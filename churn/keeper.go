package churn

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
	"github.com/lhgrid/lhgrid/store"
)

// Serving is what serves the data buckets that a node holds.
type Serving interface {
	// Serve starts a bucket's service for the group's open epoch. The filler is
	// nil if the copy is full.
	Serve(b *store.Bucket, g *grid.Group, f *Filler)
	// Retire ends it. Once it returns, the copy is not used any more.
	Retire(seat grid.Seat)
}

// Keeper makes one node's copies follow the map: it opens their epochs, has them
// filled, and deletes them when they are replaced. It is also the members' side
// of an epoch change, and the source for other members' filling.
type Keeper struct {
	net         *p2pnet.Net
	store       *store.Store
	incarnation grid.Incarnation
	log         *slog.Logger
	tasks       *task.Group
	serving     Serving
	repairBytes atomic.Int64
	rebuild     pacer
	filling     atomic.Int32

	mu    sync.Mutex
	seats map[grid.Seat]*tenure
	asked map[wire.Address]bool // for a new epoch
}

// tenure is a copy's unbroken run as a member, since this node started.
type tenure struct {
	filler *Filler
}

// NewKeeper returns a keeper, and adds its handlers to the net. Unless it is zero,
// rebuildRate caps the bytes a second that are received for background filling.
func NewKeeper(net *p2pnet.Net, s *store.Store, incarnation grid.Incarnation, rebuildRate int64, log *slog.Logger) *Keeper {
	k := &Keeper{
		net: net, store: s, incarnation: incarnation, log: log, tasks: task.NewGroup(),
		seats: map[grid.Seat]*tenure{}, asked: map[wire.Address]bool{},
	}
	k.rebuild.rate = rebuildRate
	p2pnet.Handle(net, k.seal)
	p2pnet.Handle(net, k.condemn)
	p2pnet.Handle(net, k.dump)
	p2pnet.Handle(net, k.inventory)
	p2pnet.Handle(net, k.cut)
	p2pnet.Handle(net, k.fetchTail)
	p2pnet.Handle(net, k.list)
	p2pnet.Handle(net, k.read)
	return k
}

// ServeWith names what serves the buckets. It comes before the net's start.
func (k *Keeper) ServeWith(s Serving) { k.serving = s }

// Start begins to follow the map, after the net has started.
func (k *Keeper) Start() {
	k.tasks.Go(k.runScrub)
	k.tasks.Go(func(ctx context.Context) {
		for {
			_, replaced := k.net.View().Watch()
			k.Refresh()
			select {
			case <-replaced:
			case <-k.store.Damaged():
			case <-ctx.Done():
				return
			}
		}
	})
}

// Close ends all filling.
func (k *Keeper) Close() { k.tasks.Stop() }

// RepairBytes counts what this node has received to fill copies.
func (k *Keeper) RepairBytes() int64 { return k.repairBytes.Load() }

// Filling reports whether any copy is being filled in the background.
func (k *Keeper) Filling() bool { return k.filling.Load() > 0 }

// Copies tells what each copy holds, from which others see how far its filling is.
func (k *Keeper) Copies() []wire.CopyUsage {
	k.mu.Lock()
	defer k.mu.Unlock()
	var all []wire.CopyUsage
	for _, b := range k.store.Buckets() {
		t := k.seats[b.Seat()]
		waiting := t != nil && t.filler != nil && !t.filler.needed.Load() && !b.Standing().Full
		all = append(all, wire.CopyUsage{Seat: b.Seat(), Bytes: b.StoredBytes(), Waiting: waiting})
	}
	return all
}

// Renewing reports whether a copy cannot go on, and the map does not say so yet.
func (k *Keeper) Renewing() bool {
	k.Refresh()
	k.mu.Lock()
	defer k.mu.Unlock()
	return len(k.asked) > 0
}

// Refresh brings the copies in line with the current map.
func (k *Keeper) Refresh() {
	k.mu.Lock()
	defer k.mu.Unlock()
	m := k.net.Map()
	k.store.Remember(m)
	for _, b := range k.store.Buckets() {
		if g := m.Group(b.Seat().Group); g != nil {
			k.follow(b, g)
		}
	}
}

func (k *Keeper) follow(b *store.Bucket, g *grid.Group) {
	seat, standing := b.Seat(), b.Standing()
	own := grid.Copy{Position: seat.Position, Node: k.net.Self()}
	member, isMember := g.Member(own)
	switch {
	case !isMember:
		k.endTenure(seat)
		// A copy that is promised to a later epoch is about to join.
		if standing.Promised <= g.Epoch && !slices.Contains(g.Former, own) {
			k.store.Drop(b)
		}
	case standing.Damaged:
		k.endTenure(seat)
		if !member.Lost {
			k.renew(wire.Address{Seat: seat, Epoch: g.Epoch})
		}
	case standing.Since == member.Since && standing.Promised >= g.Epoch:
		// Filling need not wait for an epoch, which may in turn be waiting for it.
		t := k.seats[seat]
		if t == nil {
			t = &tenure{}
			if k.seats[seat] = t; !member.Full {
				t.filler = k.startFiller(b, member.Since)
			}
		}
		if member.Incarnation == k.incarnation && standing.Promised == g.Epoch && standing.Opened < g.Epoch {
			k.open(b, g, t)
		}
	}
}

func (k *Keeper) open(b *store.Bucket, g *grid.Group, t *tenure) {
	seat := b.Seat()
	k.serving.Retire(seat)
	if b.Open(g.Epoch) != nil {
		return // it is damaged, which the next refresh sees
	}
	if !seat.Position.IsParity() && g.Holder(seat.Position) == k.net.Self() {
		filler := t.filler
		if b.Standing().Full {
			filler = nil
		}
		if filler == nil || !g.Salvaging {
			k.serving.Serve(b, g, filler)
		}
	}
}

func (k *Keeper) endTenure(seat grid.Seat) {
	if t := k.seats[seat]; t != nil {
		k.serving.Retire(seat)
		if delete(k.seats, seat); t.filler != nil {
			t.filler.cancel()
		}
	}
}

// Renew asks for an epoch after the one in which a copy cannot go on.
func (k *Keeper) Renew(a wire.Address) {
	k.tasks.Go(func(context.Context) {
		k.mu.Lock()
		defer k.mu.Unlock()
		k.renew(a)
	})
}

func (k *Keeper) renew(a wire.Address) {
	if k.asked[a] {
		return
	}
	k.asked[a] = true
	k.tasks.Go(func(ctx context.Context) {
		_ = Ask(ctx, k.net, &wire.Renew{Address: a}) // it ends only with this node
		k.mu.Lock()
		defer k.mu.Unlock()
		delete(k.asked, a)
	})
}
