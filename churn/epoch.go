package churn

import (
	"context"
	"errors"
	"slices"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

var errOvertaken = errors.New("the group has changed since the plan was made")

// epochChange takes a group from one line-up to the next. A new column, a
// failure, a move and a restart are all the same four steps:
//
//  1. Begin. The coordinator commits a new epoch number.
//  2. Seal. Every present member of the last epoch promises, on disk, to refuse
//     older epochs, and reports its log heads.
//  3. Cut. Each column's highest head is the cut. Members that are behind copy
//     the rest, and copies that join start their logs there.
//  4. Open. The coordinator commits the new members, and tells them.
//
// The sealed members must be able to decode the group. Then each column has a
// sealed witness. A change commits only when all witnesses have logged it, so
// the old epoch commits nothing more, and the cut includes all that it did.
//
// Only sealed members go on, so none is ever ahead of the cut, and an attempt
// that stops midway has changed nothing that a later one relies on.
type epochChange struct {
	*reign
	plan.Lineup
	last  *grid.Group
	epoch grid.Epoch

	present  []grid.Member
	accounts map[grid.Copy]wire.Sealed
}

// runEpochs starts a change for each group that needs one and has none going.
func (r *reign) runEpochs(ctx context.Context) {
	type ending struct {
		group grid.GroupID
		err   error
	}
	busy, backoffs, ended := map[grid.GroupID]bool{}, map[grid.GroupID]task.Backoff{}, make(chan ending)
	for {
		m, replaced := r.net.View().Watch()
		for _, lineup := range plan.Lineups(m) {
			if busy[lineup.Group] {
				continue
			}
			backoff := backoffs[lineup.Group]
			backoff.Max = maxRetryPause
			pause := backoff.Next()
			busy[lineup.Group], backoffs[lineup.Group] = true, backoff
			r.work.Go(func(ctx context.Context) {
				err := r.changeEpoch(ctx, m, lineup)
				if err != nil {
					r.log.Debug("an epoch change failed", "group", lineup.Group, "error", err)
					task.Sleep(ctx, pause)
				}
				select {
				case ended <- ending{lineup.Group, err}:
				case <-ctx.Done():
				}
			})
		}
		select {
		case e := <-ended:
			if delete(busy, e.group); e.err == nil {
				delete(backoffs, e.group)
			}
		case <-replaced:
		case <-ctx.Done():
			return
		}
	}
}

func (r *reign) changeEpoch(ctx context.Context, m *grid.Map, lineup plan.Lineup) error {
	r.changing.Add(1)
	defer r.changing.Add(-1)
	last := m.Group(lineup.Group)
	c := &epochChange{reign: r, Lineup: lineup, last: last, epoch: last.Attempt + 1, present: m.Present(last)}
	for _, step := range []func(context.Context) error{c.begin, c.seal, c.cut, c.open} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (c *epochChange) address(member grid.Copy) wire.Address {
	return wire.Address{Seat: grid.Seat{Group: c.Group, Position: member.Position}, Epoch: c.epoch}
}

func (c *epochChange) begin(ctx context.Context) error {
	return c.update(ctx, func(d *grid.Draft) error {
		if g := d.Group(c.Group); g == nil || g.Attempt != c.last.Attempt || g.Epoch != c.last.Epoch {
			return errOvertaken
		}
		if c.epoch > grid.MaxEpoch {
			return errors.New("the group has used up its epochs")
		}
		d.EditGroup(c.Group).Attempt = c.epoch
		return nil
	})
}

func (c *epochChange) seal(ctx context.Context) error {
	accounts := make([]wire.Sealed, len(c.present))
	err := task.Each(c.present, func(i int, member grid.Member) error {
		return c.net.Call(ctx, member.Node, &wire.Seal{Address: c.address(member.Copy)}, &accounts[i])
	})
	if err != nil {
		return err
	}
	var lost []grid.Copy
	c.accounts = map[grid.Copy]wire.Sealed{}
	for i, member := range c.present {
		a := accounts[i]
		if c.accounts[member.Copy] = a; a.Lost || member.Full && !a.Full || len(a.Heads) != c.net.Map().Settings.GroupSize {
			lost = append(lost, member.Copy)
		}
	}
	if len(lost) == 0 {
		return nil
	}
	return errors.Join(errors.New("a member has lost its copy"), c.update(ctx, func(d *grid.Draft) error {
		if g := d.Group(c.Group); g.Epoch == c.last.Epoch {
			for i, member := range g.Members {
				d.EditGroup(c.Group).Members[i].Lost = member.Lost || slices.Contains(lost, member.Copy)
			}
		}
		return nil
	}))
}

// chooseCut returns each column's highest head, and a member that has it.
func chooseCut(groupSize int, members []grid.Member, accounts map[grid.Copy]wire.Sealed) (slot.Vector, []grid.Copy) {
	heads, donors := make(slot.Vector, groupSize), make([]grid.Copy, groupSize)
	for _, member := range members {
		for column, head := range accounts[member.Copy].Heads {
			if head > heads[column] {
				heads[column], donors[column] = head, member.Copy
			}
		}
	}
	return heads, donors
}

func (c *epochChange) cut(ctx context.Context) error {
	heads, donors := chooseCut(c.net.Map().Settings.GroupSize, c.present, c.accounts)
	copies := slices.Clone(c.Add)
	for _, member := range c.Keep {
		for column, head := range c.accounts[member.Copy].Heads {
			if member.Position.Logs(grid.Position(column)) && head < heads[column] {
				copies = append(copies, member.Copy)
				break
			}
		}
	}
	accounts := make([]wire.Sealed, len(copies))
	err := task.Each(copies, func(i int, member grid.Copy) error {
		m := &wire.Cut{Address: c.address(member), Heads: heads, Donors: donors, Joins: i < len(c.Add), Salvages: c.Salvages}
		m.Empty = m.Joins && (c.last.Columns == 0 || !member.Position.IsParity() && int(member.Position) >= c.last.Columns)
		return c.net.Call(ctx, member.Node, m, &accounts[i])
	})
	for i, member := range c.Add {
		c.accounts[member] = accounts[i]
	}
	return err
}

func (c *epochChange) open(ctx context.Context) error {
	err := c.update(ctx, func(d *grid.Draft) error {
		g := d.Group(c.Group)
		if g.Attempt != c.epoch || g.Epoch != c.last.Epoch {
			return errOvertaken
		}
		var members []grid.Member
		for _, kept := range c.Keep {
			member, _ := g.Member(kept.Copy) // it may have become full meanwhile
			members = append(members, member)
		}
		for _, added := range c.Add {
			members = append(members, grid.Member{Copy: added, Since: c.epoch})
		}
		for i := range members {
			a := c.accounts[members[i].Copy]
			members[i].Incarnation, members[i].Full = a.Incarnation, members[i].Full || a.Full
		}
		plan.Open(d, c.Lineup, c.epoch, members)
		return nil
	})
	if err != nil {
		return err
	}
	c.log.Debug("opened an epoch", "group", c.Group, "epoch", c.epoch, "keep", c.Keep, "add", c.Add)
	told := map[grid.NodeID]bool{}
	for member := range c.accounts {
		if !told[member.Node] {
			told[member.Node] = true
			// A member that misses this learns it from the next word of any other.
			c.work.Go(func(ctx context.Context) { _ = c.net.Push(ctx, member.Node) })
		}
	}
	return nil
}

// filled records a member as full, which frees the copies that it replaces.
func (r *reign) filled(ctx context.Context, from grid.NodeID, m *wire.Filled) error {
	return r.update(ctx, func(d *grid.Draft) error {
		if d.Group(m.Seat.Group) == nil {
			return nil
		}
		for i, member := range d.Group(m.Seat.Group).Members {
			if member.Copy == (grid.Copy{Position: m.Seat.Position, Node: from}) && member.Since == m.Epoch && !member.Full {
				g := d.EditGroup(m.Seat.Group)
				g.Members[i].Full = true
				g.Former = plan.Former(d.Map, g)
			}
		}
		return nil
	})
}

// renew makes the planner want a new epoch, whose seal then finds the trouble.
func (r *reign) renew(ctx context.Context, _ grid.NodeID, m *wire.Renew) error {
	return r.update(ctx, func(d *grid.Draft) error {
		if g := d.Group(m.Seat.Group); g != nil && g.Attempt == m.Epoch {
			d.EditGroup(g.ID).Attempt++
		}
		return nil
	})
}
