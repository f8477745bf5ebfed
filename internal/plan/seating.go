package plan

import (
	"cmp"
	"slices"

	"github.com/lhgrid/lhgrid/internal/grid"
)

// This file has the steps by which a planner seats the copies of one group.

func isFilling(member grid.Member) bool { return !member.Full }

// leaves reports whether a node must hand its buckets over now. One that leaves a
// small grid stays until the file has merged, so no buckets have to share a node.
func (p *planner) leaves(id grid.NodeID) bool { return !p.m.Node(id).Stores() && !p.shrinking }

// copies returns the line-up so far, holders before their successors.
func (p *planner) copies() []grid.Copy {
	var copies []grid.Copy
	for _, member := range p.Keep {
		copies = append(copies, member.Copy)
	}
	return append(copies, p.Add...)
}

// staying returns the copies that remain when all hand-overs have ended.
func (p *planner) staying() []grid.Copy {
	var staying []grid.Copy
	for _, c := range slices.Backward(p.copies()) {
		if !p.leaves(c.Node) && !hasPosition(staying, c.Position) {
			staying = append(staying, c)
		}
	}
	return staying
}

func hasPosition(copies []grid.Copy, position grid.Position) bool {
	return slices.ContainsFunc(copies, func(c grid.Copy) bool { return c.Position == position })
}

func countOn(copies []grid.Copy, id grid.NodeID) (n int) {
	for _, c := range copies {
		if c.Node == id {
			n++
		}
	}
	return n
}

func (p *planner) handingOver(position grid.Position) bool {
	return len(slices.DeleteFunc(p.copies(), func(c grid.Copy) bool { return c.Position != position })) > 1
}

// endHandOvers drops a holder whose successor is full, and a successor that is
// itself leaving. A successor that shares a node is worth less than its holder,
// and takes over only at any cost.
func (p *planner) endHandOvers(anyCost bool) {
	for i := 1; i < len(p.Keep); i++ {
		successor := p.Keep[i]
		if successor.Position != p.Keep[i-1].Position {
			continue
		}
		rest := slices.Delete(slices.Clone(p.Keep), i-1, i)
		switch {
		case successor.Full && (anyCost || grid.Tolerance(rest, p.g.Columns) >= grid.Tolerance(p.Keep, p.g.Columns)):
			p.Keep = rest
		case p.leaves(successor.Node):
			p.Keep = slices.Delete(p.Keep, i, i+1)
		}
	}
}

// atRest reports whether no copy of the line-up has to fill.
func (p *planner) atRest() bool { return len(p.Add) == 0 && !slices.ContainsFunc(p.Keep, isFilling) }

// seatColumns finds a host for each column that has none or is about to lose it.
// It reports whether every column has a holder.
func (p *planner) seatColumns() bool {
	for column := range grid.Position(p.Columns) {
		if !hasPosition(p.staying(), column) && !p.seat(column) && !hasPosition(p.copies(), column) {
			return false
		}
	}
	return true
}

func (p *planner) seatParities() {
	var vacant []grid.Position
	missing := parities(p.Columns, len(p.hosts), p.Parity)
	for i := range p.Parity {
		if position := grid.ParityPosition(i); hasPosition(p.staying(), position) {
			missing--
		} else {
			vacant = append(vacant, position)
		}
	}
	// A position that has a copy somewhere is cheaper to fill.
	cost := func(position grid.Position) int {
		back := func(c grid.Copy) bool { return c.Position == position && slices.Contains(p.hosts, c.Node) }
		return rank(hasPosition(p.copies(), position) || slices.ContainsFunc(p.g.Former, back))
	}
	slices.SortStableFunc(vacant, func(a, b grid.Position) int { return cost(a) - cost(b) })
	for _, position := range vacant[:max(missing, 0)] {
		p.seat(position)
	}
}

// rank sorts true before false.
func rank(preferred bool) int {
	if preferred {
		return 0
	}
	return 1
}

// parities returns the fewest parity buckets, up to k, that give a group the
// best tolerance that so many hosts allow.
func parities(columns, hosts, k int) int {
	if columns == 0 || hosts == 0 {
		return 0
	}
	var members []grid.Member
	fewest, best := 0, 0
	for n := 1; n <= columns+k; n++ {
		members = append(members, grid.Member{Copy: grid.Copy{Position: grid.Position(n), Node: grid.NodeID(n % hosts)}, Full: true})
		if t := grid.Tolerance(members, columns); t > best {
			fewest, best = n-columns, t
		}
	}
	return fewest
}

// seat adds a copy of a position on the best host, if there is any host.
func (p *planner) seat(position grid.Position) bool {
	host, ok := p.bestHost(position)
	if ok {
		p.add(grid.Copy{Position: position, Node: host})
	}
	return ok
}

func (p *planner) add(c grid.Copy) {
	p.Add = append(p.Add, c)
	p.loads[c.Node] += weight(p.m, p.Group, c.Position)
}

// bestHost prefers a host with few of the group's buckets, then one with room,
// one with an old copy of this bucket, and one that stays on. Among equals it
// takes the least loaded, which puts candidates first.
func (p *planner) bestHost(position grid.Position) (grid.NodeID, bool) {
	copies, staying, share := p.copies(), p.staying(), weight(p.m, p.Group, position)
	at := func(id grid.NodeID) grid.Copy { return grid.Copy{Position: position, Node: id} }
	hosts := slices.DeleteFunc(slices.Clone(p.hosts), func(id grid.NodeID) bool { return slices.Contains(copies, at(id)) })
	if len(hosts) == 0 {
		return 0, false
	}
	return slices.MinFunc(hosts, func(a, b grid.NodeID) int {
		return cmp.Or(
			countOn(staying, a)-countOn(staying, b),
			rank(p.fits(a, share))-rank(p.fits(b, share)),
			rank(slices.Contains(p.g.Former, at(a)))-rank(slices.Contains(p.g.Former, at(b))),
			rank(!p.m.Node(a).Unsteady)-rank(!p.m.Node(b).Unsteady),
			cmp.Compare(p.loads[a], p.loads[b]))
	}), true
}

// welcomeBack hands a position back to a node that returns while its stand-in is
// still filling, since the node only has to fetch what changed.
func (p *planner) welcomeBack() {
	for _, former := range p.g.Former {
		filling := func(member grid.Member) bool { return member.Position == former.Position && !member.Full }
		if slices.Contains(p.hosts, former.Node) && countOn(p.staying(), former.Node) == 0 &&
			slices.ContainsFunc(p.Keep, filling) && !p.handingOver(former.Position) {
			p.add(former)
		}
	}
}

// part moves buckets off nodes that have more of the group than need be.
func (p *planner) part() {
	// Copies that are still filling go first, as they have the least to lose.
	members := slices.Clone(p.Keep)
	slices.SortStableFunc(members, func(a, b grid.Member) int { return rank(!a.Full) - rank(!b.Full) })
	for _, member := range members {
		staying := p.staying()
		here := countOn(staying, member.Node)
		if here < 2 || p.handingOver(member.Position) {
			continue
		}
		if host, ok := p.bestHost(member.Position); ok && countOn(staying, host) < here-1 {
			p.add(grid.Copy{Position: member.Position, Node: host})
		}
	}
}

// shed drops the parity buckets that have no successor and no use: beyond k, on a
// node that is leaving, or beside another bucket for no gain in tolerance. It
// waits until all else is full, since any copy may be needed for that.
func (p *planner) shed() {
	if !p.atRest() {
		return
	}
	wanted := p.Columns + parities(p.Columns, len(p.hosts), p.Parity)
	for i, member := range slices.Backward(slices.Clone(p.Keep)) {
		if !member.Position.IsParity() {
			return
		}
		rest := slices.Delete(slices.Clone(p.Keep), i, i+1)
		useless := len(p.staying()) > wanted && countOn(p.staying(), member.Node) > 1 && len(p.g.Former) == 0 &&
			grid.Tolerance(rest, p.Columns) == grid.Tolerance(p.Keep, p.Columns)
		if useless || member.Position.ParityIndex() >= p.Parity || p.leaves(member.Node) && len(p.hosts) > 0 {
			p.Keep, p.Forget = rest, append(p.Forget, member.Copy)
		}
	}
}
