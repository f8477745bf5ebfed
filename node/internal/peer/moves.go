package peer

import (
	"fmt"
	"math"
	"slices"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

// nearlyDone is the most progress that an estimate claims for work that goes on.
const nearlyDone = 0.99

// moves lists the copies that are filling, and then any split or merge.
func (s survey) moves() []api.Move {
	all := []api.Move{}
	for _, g := range s.Groups {
		for _, member := range s.Present(g) {
			if !member.Full {
				all = append(all, s.fill(g, member.Copy))
			}
		}
	}
	if s.Phase != grid.Steady {
		all = append(all, s.resize(wire.TransferOf(s.Map)))
	}
	return all
}

func (s survey) fill(g *grid.Group, c grid.Copy) api.Move {
	own := s.report(g, c)
	move := api.Move{
		Kind: "rebuild", Bucket: s.bucketName(g, c.Position), To: s.Name(c.Node),
		Waiting: own.Waiting || !s.Available(g) && !g.Salvaging,
	}
	sources := slices.DeleteFunc(s.Present(g), func(m grid.Member) bool { return !m.Full })
	if i := slices.IndexFunc(sources, func(m grid.Member) bool { return m.Position == c.Position }); i >= 0 {
		move.Kind, move.From = "move", s.Name(sources[i].Node)
		move.Progress = progress(own.Bytes, s.report(g, sources[i].Copy).Bytes)
		return move
	}
	if i := slices.IndexFunc(g.Former, func(f grid.Copy) bool { return f.Position == c.Position && f != c }); i >= 0 {
		move.From = s.Name(g.Former[i].Node)
	}
	move.Progress = progress(own.Bytes, s.likelyBytes(g, c.Position, sources))
	return move
}

// likelyBytes guesses the size of a lost bucket from its group's full copies. Parity
// buckets are alike, and at least as large as any column. Hashing makes a column's
// size follow its share of the hashes.
func (s survey) likelyBytes(g *grid.Group, p grid.Position, sources []grid.Member) int64 {
	level := func(column grid.Position) int {
		return int(s.File.LevelOf(s.BucketAt(grid.Seat{Group: g.ID, Position: column})))
	}
	var largest int64
	for _, source := range sources {
		size := s.report(g, source.Copy).Bytes
		if size > 0 && !p.IsParity() && !source.Position.IsParity() {
			return int64(math.Ldexp(float64(size), level(source.Position)-level(p)))
		}
		largest = max(largest, size)
	}
	return largest
}

func (s survey) resize(t wire.Transfer) api.Move {
	giver, taker := s.dataBucket(t.From), s.dataBucket(t.To)
	move := api.Move{
		Kind: "split", Bucket: fmt.Sprint(t.From), Into: fmt.Sprint(t.To), From: giver.Holder, To: taker.Holder, Progress: nearlyDone,
	}
	// The giver keeps its records until the taker has them all. Either way, the
	// two halves are about equal.
	switch s.Phase {
	case grid.Splitting:
		move.Progress = progress(taker.StoredBytes, giver.StoredBytes/2)
	case grid.Merging:
		move.Progress = progress(taker.StoredBytes-giver.StoredBytes, giver.StoredBytes)
	}
	if t.IsMerge() {
		move.Kind = "merge"
	}
	return move
}

func (s survey) dataBucket(b lh.BucketID) api.BucketStatus {
	if g := s.GroupOf(b); g != nil {
		return s.bucketStatus(g, s.SeatOf(b).Position)
	}
	return api.BucketStatus{}
}

// progress returns a share in whole percent, as more digits would not be true.
func progress(done, total int64) float64 {
	if done <= 0 || total <= 0 {
		return 0
	}
	return min(float64(100*done/total)/100, nearlyDone)
}
