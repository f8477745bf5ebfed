// Package tutor keeps every node's image fresh enough that no request needs more
// than one forward.
//
// A node that holds a data bucket learns the file state whenever that bucket
// splits, and so do its group's parity holders. A node that holds nothing is the
// pupil of a tutor, the bucket that its peer ID hashes to, and learns it with
// that bucket. As buckets split in turn, no image is then far behind: the
// bucket that it names for a key is the key's own, or knows which one is.
//
// The pupils are listed in the tutor's header, which parity protects.
//
// It is a part of package node, and no interface for other programs.
package tutor

import (
	"context"
	"slices"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
)

// Of returns the bucket that tutors a node, if the node needs a tutor.
func Of(m *grid.Map, id grid.NodeID) (lh.BucketID, bool) {
	return m.File.Address(m.PupilHash(id)), !m.IsServer(id)
}

// Roll is the pupils of one tutor. Its methods leave it unchanged.
type Roll []grid.NodeID

// With returns the roll with a pupil on it. A full roll stays as it is, and its
// would-be pupil keeps up by asking again.
func (r Roll) With(id grid.NodeID) Roll {
	if slices.Contains(r, id) || len(r) >= slot.MaxPupils {
		return r
	}
	return append(slices.Clone(r), id)
}

// Without returns the roll without some pupils.
func (r Roll) Without(ids Roll) Roll {
	return r.keep(func(id grid.NodeID) bool { return !slices.Contains(ids, id) })
}

// Current returns those who are still pupils: up, and not promoted to servers.
func (r Roll) Current(m *grid.Map) Roll {
	return r.keep(func(id grid.NodeID) bool { return m.IsUp(id) && !m.IsServer(id) })
}

// Within returns the pupils that a split hands to the bucket with a range.
func (r Roll) Within(m *grid.Map, hashes lh.Range) Roll {
	return r.keep(func(id grid.NodeID) bool { return m.Node(id) != nil && hashes.Contains(m.PupilHash(id)) })
}

func (r Roll) keep(wanted func(grid.NodeID) bool) Roll {
	return slices.DeleteFunc(slices.Clone(r), func(id grid.NodeID) bool { return !wanted(id) })
}

// Pusher brings other nodes' images up to this node's.
type Pusher interface {
	Map() *grid.Map
	// Push returns nil once the node has acknowledged.
	Push(ctx context.Context, to grid.NodeID) error
}

// Announce pushes the file state to a bucket's parity holders and pupils. It
// returns the pupils that were silent, which their tutor drops. A silent parity
// holder is an error, until an epoch replaces it.
func Announce(ctx context.Context, p Pusher, b lh.BucketID, pupils Roll) (silent Roll, err error) {
	m := p.Map()
	told := pupils.Current(m)
	taught := len(told)
	for _, member := range m.Present(m.GroupOf(b)) {
		if member.Position.IsParity() {
			told = append(told, member.Node)
		}
	}
	failed := make([]bool, taught)
	err = task.Each(told, func(i int, id grid.NodeID) error {
		err := p.Push(ctx, id)
		if i < taught {
			failed[i] = err != nil
			return ctx.Err()
		}
		return err
	})
	for i, id := range told[:taught] {
		if failed[i] {
			silent = append(silent, id)
		}
	}
	return silent, err
}
