// Package model is a grid that exists only as its map. It makes the coordinator's
// edits, with no network and no records, and leaves the decisions to package plan.
package model

import (
	"fmt"
	"math/rand/v2"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/internal/platform"
)

// Start is when all nodes have joined, in Unix seconds.
const Start = 1_800_000_000

// Grid is one draft that is edited for ever, since copying a large map for each
// revision would take most of a study's time.
type Grid struct {
	*grid.Draft
	Random *rand.Rand
}

// New returns a grid of one node and one bucket, with the default settings.
func New(seed uint64) *Grid {
	random := rand.New(rand.NewPCG(seed, 0))
	first := grid.Map{Head: grid.Head{Seed: lh.Seed(random.Uint64()), Settings: grid.DefaultSettings(), File: 1}}
	g := &Grid{Draft: first.Draft(), Random: random}
	g.Leader = g.Join(false)
	g.Voters = []grid.NodeID{g.Leader}
	g.EditGroup(0)
	g.Settle()
	return g
}

// Join adds a node whose entry is as long as a real one's.
func (g *Grid) Join(noStore bool) grid.NodeID {
	g.Rev++
	i := len(g.Nodes)
	return g.AddNode(grid.Node{
		Peer: platform.PeerID(fmt.Sprintf("12D3KooW%044x", g.Random.Uint64())), Name: fmt.Sprint("desktop-", i+1),
		Addrs:       []string{fmt.Sprintf("10.0.%d.%d:40000", i/256, i%256)},
		Incarnation: grid.Incarnation(0).Next(g.Random.Uint32()), Since: Start, NoStore: noStore,
	}).ID
}

// Open opens the epoch of a line-up. The copies that join are full, or else filling.
func (g *Grid) Open(l plan.Lineup, full bool) {
	g.Rev++
	last := g.Group(l.Group)
	epoch := max(last.Attempt, last.Epoch+1)
	var members []grid.Member
	for _, kept := range l.Keep {
		member, _ := last.Member(kept.Copy) // it may have become full since the plan
		members = append(members, member)
	}
	for _, added := range l.Add {
		members = append(members, grid.Member{Copy: added, Since: epoch, Full: full})
	}
	for i := range members {
		members[i].Incarnation = g.Node(members[i].Node).Incarnation
	}
	plan.Open(g.Draft, l, epoch, members)
}

// Settle does all that the planner asks for, with no time for filling.
func (g *Grid) Settle() {
	for lineups := plan.Lineups(g.Map); len(lineups) > 0; lineups = plan.Lineups(g.Map) {
		for _, l := range lineups {
			g.Open(l, true)
		}
	}
	g.Elect()
}

// Elect gives the votes to the nodes that the planner wants, in one step.
func (g *Grid) Elect() {
	goal := plan.Goal(g.Map, plan.CouncilOf(g.Map))
	if g.Voters, g.Learners = goal.Voters, goal.Learners; !g.IsUp(g.Leader) {
		g.Leader = g.Voters[0]
	}
}

// BeginSplit records the intent to split, and returns the group that needs a column.
func (g *Grid) BeginSplit() *grid.Group {
	g.Rev++
	g.Phase, g.Operation = grid.Splitting, g.Rev
	return g.EditGroup(g.SeatOf(g.File.Next()).Group)
}

// EndSplit records the new bucket.
func (g *Grid) EndSplit() {
	g.Rev++
	g.File, g.Phase = g.File+1, grid.Steady
}
