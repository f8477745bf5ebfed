package grid

import (
	"slices"
	"sync"
	"sync/atomic"
)

// Update turns any map of revision Base or later into a newer one.
type Update struct {
	Base   Revision
	Head   Head
	Nodes  []Node
	Groups []Group
}

// Since returns what has changed after a revision. Since(0) is the whole map.
func (m *Map) Since(base Revision) *Update {
	u := &Update{Base: base, Head: m.Head}
	for _, n := range m.Nodes {
		if n.Rev > base {
			u.Nodes = append(u.Nodes, *n)
		}
	}
	for _, g := range m.Groups {
		if g.Rev > base {
			u.Groups = append(u.Groups, *g)
		}
	}
	return u
}

// Apply returns the map that u leads to, or m itself if u is no news, does not
// reach back to m, or leads to no valid map. The zero Map takes a whole map.
func (m *Map) Apply(u *Update) *Map {
	if u.Head.Rev <= m.Rev || u.Base > m.Rev || m.Rev > 0 && u.Head.Grid != m.Grid {
		return m
	}
	next := &Map{Head: u.Head, Nodes: slices.Clone(m.Nodes), Groups: slices.Clone(m.Groups)}
	if u.Head.Rev.Era() != m.Rev.Era() {
		next.Nodes, next.Groups = nil, nil // every entry is newer than the last era
	}
	for _, n := range u.Nodes {
		if n.Rev == 0 || !place(&next.Nodes, int(n.ID)-1, &n) {
			return m
		}
	}
	unknown := func(id NodeID) bool { return next.Node(id) == nil }
	for _, g := range u.Groups {
		if g.Rev == 0 || !place(&next.Groups, int(g.ID), &g) ||
			slices.ContainsFunc(g.Members, func(member Member) bool { return unknown(member.Node) }) ||
			slices.ContainsFunc(g.Former, func(c Copy) bool { return unknown(c.Node) }) {
			return m
		}
	}
	if next.GroupOf(next.File.Next()-1) == nil || slices.ContainsFunc(next.Voters, unknown) || slices.ContainsFunc(next.Learners, unknown) {
		return m
	}
	return next
}

// place sets or appends item i.
func place[T any](items *[]*T, i int, item *T) bool {
	switch {
	case i < 0 || i > len(*items):
		return false
	case i == len(*items):
		*items = append(*items, item)
	default:
		(*items)[i] = item
	}
	return true
}

// Draft is the next revision of a map, while it is being edited. Read it as a
// Map, and change only what its Edit and Add methods return.
type Draft struct {
	*Map
	changed bool
}

// Draft starts the revision after m.
func (m *Map) Draft() *Draft {
	next := &Map{Head: m.Head, Nodes: slices.Clone(m.Nodes), Groups: slices.Clone(m.Groups)}
	next.Rev++
	return &Draft{Map: next}
}

// NextEra starts the first revision of the era after m's.
func (m *Map) NextEra() *Draft {
	d := m.Draft()
	d.EditHead().Rev = (m.Rev.Era() + 1).First()
	for _, n := range d.Nodes {
		d.EditNode(n.ID)
	}
	for _, g := range d.Groups {
		d.EditGroup(g.ID)
	}
	return d
}

// Changed reports whether anything was edited.
func (d *Draft) Changed() bool { return d.changed }

// EditHead returns the head. Its slices may be replaced, not changed.
func (d *Draft) EditHead() *Head {
	d.changed = true
	return &d.Head
}

// EditNode returns the draft's own copy of a node.
func (d *Draft) EditNode(id NodeID) *Node {
	n := *d.Node(id)
	n.Rev, d.Nodes[id-1], d.changed = d.Rev, &n, true
	return &n
}

// AddNode gives a new node its ID.
func (d *Draft) AddNode(n Node) *Node {
	n.ID = NodeID(len(d.Nodes) + 1)
	d.Nodes = append(d.Nodes, &n)
	return d.EditNode(n.ID)
}

// EditGroup returns the draft's own copy of a group, or of the first group that
// does not exist yet.
func (d *Draft) EditGroup(id GroupID) *Group {
	if int(id) == len(d.Groups) {
		d.Groups = append(d.Groups, &Group{ID: id})
	}
	g := *d.Groups[id]
	g.Members, g.Former = slices.Clone(g.Members), slices.Clone(g.Former)
	g.Rev, d.Groups[id], d.changed = d.Rev, &g, true
	return &g
}

// View is a node's image: the newest map that it has heard of.
type View struct {
	mu      sync.Mutex // orders writers
	current atomic.Pointer[sighting]
}

type sighting struct {
	m        *Map
	replaced chan struct{}
}

// NewView returns a view of the zero Map.
func NewView() *View {
	v := &View{}
	v.current.Store(&sighting{m: &Map{}, replaced: make(chan struct{})})
	return v
}

// Map returns the current map.
func (v *View) Map() *Map { return v.current.Load().m }

// Watch returns the current map, and a channel that closes when it is replaced.
func (v *View) Watch() (*Map, <-chan struct{}) {
	s := v.current.Load()
	return s.m, s.replaced
}

// Install applies an update, and reports whether the view is now that new.
func (v *View) Install(u *Update) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	old := v.current.Load()
	next := old.m.Apply(u)
	if next != old.m {
		v.current.Store(&sighting{m: next, replaced: make(chan struct{})})
		close(old.replaced)
	}
	return next.Rev >= u.Head.Rev
}
