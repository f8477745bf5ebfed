package client

import (
	"context"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// recoverTimeout bounds a record's recovery, which other silent nodes may hold up.
const recoverTimeout = 500 * time.Millisecond

// recover has a parity holder decode a plain search's record while its holder is
// silent, and reports whether that has ended the call.
func (k *call) recover(ctx context.Context) bool {
	m := k.net.Map()
	seat := m.SeatOf(k.request.Bucket)
	if k.request.Op != wire.Get || k.request.Sure || m.Holder(k.request.Bucket) != k.holder || !m.Available(m.Group(seat.Group)) {
		return false
	}
	parity := slices.DeleteFunc(m.Present(m.Group(seat.Group)), func(member grid.Member) bool {
		return !member.Position.IsParity() || !member.Full || member.Node == k.holder
	})
	if len(parity) == 0 {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, recoverTimeout)
	defer cancel()
	member := parity[k.sent%len(parity)]
	request := &wire.Recover{Seat: grid.Seat{Group: seat.Group, Position: member.Position}, Column: seat.Position, Key: k.request.Key}
	var reply wire.Reply
	if k.net.Call(ctx, member.Node, request, &reply) != nil || reply.Status != wire.Served {
		return false
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if !k.over {
		k.reply, k.recovered = reply, true
		k.end(nil)
	}
	return true
}
