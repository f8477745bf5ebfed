package churn

import (
	"context"
	"errors"
	"fmt"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
)

// This file is a member's side of an epochChange.

// tailBytes is about how much of a log one FetchTail returns.
const tailBytes = 2 << 20

// copyIn returns this node's copy in a seat, with all of the map applied to it.
func (k *Keeper) copyIn(seat grid.Seat) (*store.Bucket, error) {
	k.Refresh()
	if b := k.store.Bucket(seat); b != nil {
		return b, nil
	}
	return nil, wire.Errorf(wire.Outdated, "%s has no copy of %s", k.net.Map().Name(k.net.Self()), seat)
}

// preparing returns the group of an address whose epoch is begun, and not yet open.
func (k *Keeper) preparing(a wire.Address) (*grid.Group, error) {
	g := k.net.Map().Group(a.Seat.Group)
	if g == nil || g.Attempt != a.Epoch || g.Epoch >= a.Epoch {
		return nil, wire.Errorf(wire.Outdated, "epoch %d of group %d is not the one being prepared", a.Epoch, a.Seat.Group)
	}
	return g, nil
}

func (k *Keeper) seal(ctx context.Context, _ grid.NodeID, m *wire.Seal) (codec.Value, error) {
	b, err := k.copyIn(m.Seat)
	g, outdated := k.preparing(m.Address)
	if outdated != nil {
		return nil, outdated
	}
	// A copy that was never cut for the open epoch is no witness of it.
	member, _ := g.Member(grid.Copy{Position: m.Seat.Position, Node: k.net.Self()})
	if err != nil || b.Standing().Promised < g.Epoch || b.Standing().Since != member.Since {
		return &wire.Sealed{Lost: true}, nil
	}
	if err := b.Seal(m.Epoch); errors.Is(err, store.ErrDamaged) {
		return &wire.Sealed{Lost: true}, nil
	} else if err != nil {
		return nil, err
	}
	return k.account(ctx, b)
}

// account returns a copy's standing, once that is on disk.
func (k *Keeper) account(ctx context.Context, b *store.Bucket) (codec.Value, error) {
	s := b.Standing()
	return &wire.Sealed{Full: s.Full, Incarnation: k.incarnation, Heads: s.Heads}, k.store.Sync(ctx)
}

func (k *Keeper) cut(ctx context.Context, _ grid.NodeID, m *wire.Cut) (codec.Value, error) {
	if len(m.Heads) != k.net.Map().Settings.GroupSize {
		return nil, wire.Errorf(wire.Malformed, "a cut of %d columns", len(m.Heads))
	}
	if m.Joins {
		if err := k.join(ctx, m); err != nil {
			return nil, err
		}
	}
	b, err := k.copyIn(m.Seat)
	if err != nil {
		return nil, err
	}
	for column := range grid.Position(len(m.Heads)) {
		for m.Seat.Position.Logs(column) && b.Standing().Heads[column] < m.Heads[column] {
			tail, err := k.tailFrom(ctx, m, column, b.Standing().Heads[column])
			if err == nil {
				err = b.Extend(m.Epoch, column, tail.Batches)
			}
			if err != nil {
				return nil, err
			}
		}
	}
	return k.account(ctx, b)
}

// join starts a copy's logs where the donors' cells are, with their request tables.
func (k *Keeper) join(ctx context.Context, m *wire.Cut) error {
	var tails []change.Tail
	for column := range grid.Position(len(m.Heads)) {
		if m.Seat.Position.Logs(column) {
			tail, err := k.tailFrom(ctx, m, column, slot.Latest)
			if err != nil {
				return err
			}
			tails = append(tails, tail)
		}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if _, err := k.preparing(m.Address); err != nil {
		return err
	}
	k.endTenure(m.Seat)
	b := k.store.Bucket(m.Seat)
	if b != nil && m.Salvages {
		b.Revive()
	}
	if b != nil && (b.Standing().Damaged || m.Empty && b.Standing().Promised < m.Epoch) {
		k.store.Drop(b)
		b = nil
	}
	if b == nil {
		b = k.store.Create(m.Seat)
	}
	return b.Join(m.Epoch, tails, m.Empty)
}

func (k *Keeper) tailFrom(ctx context.Context, m *wire.Cut, column grid.Position, after slot.Stamp) (tail change.Tail, err error) {
	if m.Heads[column] == 0 {
		return tail, nil
	}
	donor := m.Donors[column]
	at := wire.Address{Seat: grid.Seat{Group: m.Seat.Group, Position: donor.Position}, Epoch: m.Epoch}
	if err := k.net.Call(ctx, donor.Node, &wire.FetchTail{Address: at, Column: column, After: after}, &tail); err != nil {
		return tail, fmt.Errorf("fetching the log of column %d: %w", column, err)
	}
	return tail, nil
}

func (k *Keeper) fetchTail(_ context.Context, _ grid.NodeID, m *wire.FetchTail) (codec.Value, error) {
	b, err := k.copyIn(m.Seat)
	if err != nil {
		return nil, err
	}
	tail, err := b.Tail(m.Epoch, m.Column, m.After, tailBytes)
	return &tail, err
}
