package chaos

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/lhgrid/lhgrid/node"
)

// This file has the steps of a Schedule that change who is a member.

// join adds a node if the grid lets it, which during faults it need not.
func (s *Schedule) join(ctx context.Context) {
	if len(s.Members()) >= cmp.Or(s.MaxNodes, defaultMaxNodes) {
		return
	}
	cfg := s.Node
	cfg.NoStore = new(s.random.IntN(5) == 0)
	i, err := s.Grid.Add(ctx, cfg)
	s.note("join of %s, storing %t: %v", s.Grid.Name(max(i, s.added)), !*cfg.NoStore, err)
	if err == nil {
		s.added++
		s.tally["joined"]++
	}
}

// leave has a node begin to leave. It may well go on through later faults.
func (s *Schedule) leave(ctx context.Context, i int, running []int) error {
	if len(running) <= 3 || len(s.leaving) > 0 || s.isVeteran(i) {
		return nil
	}
	err := s.Grid.Client(i).Leave(ctx, node.Force())
	s.note("leave of %s: %v", s.Grid.Name(i), err)
	if err == nil {
		return s.seeOff(i)
	}
	if !errors.Is(err, node.ErrRefused) {
		s.leaving[i] = true
	}
	return nil
}

// seeOff clears away a node that has left.
func (s *Schedule) seeOff(i int) error {
	s.tally["left"]++
	return s.Grid.Kill(i)
}

// finishLeaves asks again wherever the outcome of a leave is open.
func (s *Schedule) finishLeaves(ctx context.Context) error {
	for _, i := range slices.Sorted(maps.Keys(s.leaving)) {
		err := Await(ctx, func() error {
			err := s.Grid.Client(i).Leave(ctx, node.Force())
			switch {
			case errors.Is(err, node.ErrRefused):
				return nil
			case err == nil || s.hasLeft(ctx, i):
				return s.seeOff(i)
			}
			return err
		})
		if err != nil {
			return fmt.Errorf("the leave of %s: %w", s.Grid.Name(i), err)
		}
		delete(s.leaving, i)
	}
	return nil
}

// hasLeft reports whether another node knows that a node is no member any more.
func (s *Schedule) hasLeft(ctx context.Context, i int) bool {
	others := slices.DeleteFunc(s.Grid.Running(), func(j int) bool { return j == i })
	status, err := s.Grid.Client(others[0]).Status(ctx)
	return err == nil && status.Settled && !slices.ContainsFunc(status.Nodes, func(n node.NodeStatus) bool { return n.Name == s.Grid.Name(i) })
}

func (s *Schedule) settle(ctx context.Context) error {
	if err := s.finishLeaves(ctx); err != nil {
		return err
	}
	_, err := Settle(ctx, s.Grid)
	return err
}

// destroy mends all, and then ends for good as many nodes at once as the status
// says may be lost.
func (s *Schedule) destroy(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, settleTimeout)
	defer cancel()
	if err := errors.Join(s.mendAll(ctx), s.settle(ctx)); err != nil {
		return err
	}
	status, err := Settle(ctx, s.Grid)
	running := slices.DeleteFunc(s.Grid.Running(), s.isVeteran)
	if err != nil || len(running) < 5 {
		return err
	}
	s.random.Shuffle(len(running), func(i, j int) { running[i], running[j] = running[j], running[i] })
	victims, witness := running[:status.WriteTolerance], running[len(running)-1]
	for _, i := range victims {
		s.note("end of %s, for good", s.Grid.Name(i))
		err = errors.Join(err, s.Grid.Kill(i))
	}
	for _, i := range victims {
		err = errors.Join(err, Await(ctx, func() error {
			if err := s.Grid.Client(witness).Evict(ctx, s.Grid.Name(i)); !errors.Is(err, node.ErrInvalid) {
				return err
			}
			return nil // an earlier try has worked
		}))
	}
	return err
}
