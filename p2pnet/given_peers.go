package p2pnet

import (
	"context"
	"net/netip"
	"slices"

	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// maxHearsayBytes bounds what a peer that the map does not list may tell.
const maxHearsayBytes = 256 << 10

// callOnPeers tries the addresses that the user gave, unless that is under way.
func (n *Net) callOnPeers() {
	s := &n.search
	if len(s.peers) == 0 || !s.calling.CompareAndSwap(false, true) {
		return
	}
	n.tasks.Go(func(ctx context.Context) {
		defer s.calling.Store(false)
		_ = task.Each(s.peers, func(_ int, addr string) error {
			if unlisted := n.callOn(ctx, addr); unlisted != "" {
				return n.askTheWay(ctx, unlisted, addr)
			}
			return nil
		})
	})
}

// callOn is visit that also swaps whereabouts with a member.
func (n *Net) callOn(ctx context.Context, addr string) (unlisted platform.PeerID) {
	member, unlisted := n.visit(ctx, addr)
	if member != 0 {
		n.swap(member, nil)
	}
	return unlisted
}

// askTheWay is for a peer that may have joined since this node last heard. It
// cannot be believed, but may know where members are that can.
func (n *Net) askTheWay(ctx context.Context, unlisted platform.PeerID, addr string) error {
	var told wire.Meet
	if err := n.callOnce(ctx, unlisted, []string{addr}, &wire.Meet{}, &told, maxHearsayBytes); err != nil {
		return err
	}
	known := slices.DeleteFunc(told.Sightings, func(s wire.Sighting) bool { return s.Node == n.Self() || n.Map().Node(s.Node) == nil })
	var addrs []string
	for _, s := range known[:min(len(known), helpers)] {
		addrs = append(addrs, s.Addrs...)
	}
	return task.Each(slices.DeleteFunc(addrs, isFarAway), func(_ int, addr string) error {
		n.callOn(ctx, addr)
		return nil
	})
}

// isFarAway reports whether an address may be a public host's, which no stranger is to
// make this node call.
func isFarAway(addr string) bool {
	at, err := netip.ParseAddrPort(addr)
	return err != nil || at.Addr().IsGlobalUnicast() && !at.Addr().IsPrivate()
}
