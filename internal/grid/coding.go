package grid

import (
	"bytes"

	"github.com/lhgrid/lhgrid/internal/codec"
)

// Code implements codec.Value.
func (u *Update) Code(c *codec.Coder) {
	codec.Int(c, &u.Base)
	u.Head.Code(c)
	codec.Values(c, &u.Nodes)
	codec.Values(c, &u.Groups)
}

// Code implements codec.Value.
func (h *Head) Code(c *codec.Coder) {
	codec.Int(c, &h.Rev)
	codec.Fixed(c, &h.Grid)
	codec.Fixed(c, &h.Seed)
	h.Settings.Code(c)
	codec.Int(c, &h.File)
	codec.Int(c, &h.Phase)
	codec.Int(c, &h.Operation)
	codec.Int(c, &h.DataBytes)
	codec.Int(c, &h.Leader)
	codec.List(c, &h.Voters, codec.Int)
	codec.List(c, &h.Learners, codec.Int)
	codec.Values(c, &h.Invites)
	c.Require(h.File > 0 && h.Phase <= Clearing)
}

// Code implements codec.Value.
func (s *Settings) Code(c *codec.Coder) {
	codec.Int(c, &s.GroupSize)
	codec.Int(c, &s.Parity)
	codec.Int(c, &s.BucketSize)
	codec.Int(c, &s.BucketsPerNode)
	codec.Int(c, &s.RebuildAfter)
	codec.Flags(c, &s.SyncInterval)
	codec.Float(c, &s.Reliability)
	codec.Float(c, &s.NodeDowntime)
	c.Require(s.Validate() == nil)
}

// Code implements codec.Value.
func (i *Invite) Code(c *codec.Coder) {
	codec.Bytes(c, &i.Digest)
	codec.Int(c, &i.Expires)
	codec.Int(c, &i.Seconds)
	if c.Reading() {
		i.Digest = bytes.Clone(i.Digest) // a map outlives the frame that brought it
	}
}

// Code implements codec.Value.
func (n *Node) Code(c *codec.Coder) {
	codec.Int(c, &n.ID)
	codec.Int(c, &n.Rev)
	codec.String(c, &n.Peer)
	codec.String(c, &n.Name)
	codec.List(c, &n.Addrs, codec.String)
	codec.Int(c, &n.Incarnation)
	codec.Int(c, &n.Presence)
	codec.Int(c, &n.Since)
	codec.Int(c, &n.Disk)
	codec.Flags(c, &n.NoStore, &n.Leaving, &n.Unsteady, &n.Full, &n.Mute, &n.Short)
	c.Require(n.Presence <= Evicted)
}

// Code implements codec.Value.
func (g *Group) Code(c *codec.Coder) {
	codec.Int(c, &g.ID)
	codec.Int(c, &g.Rev)
	codec.Int(c, &g.Columns)
	codec.Int(c, &g.Parity)
	codec.Flags(c, &g.GivenUp, &g.Salvaging)
	codec.Int(c, &g.Epoch)
	codec.Int(c, &g.Attempt)
	codec.Values(c, &g.Members)
	codec.Values(c, &g.Former)
	c.Require(g.Columns <= MaxGroupSize && g.Parity <= MaxParity)
}

// Code implements codec.Value.
func (m *Member) Code(c *codec.Coder) {
	m.Copy.Code(c)
	codec.Int(c, &m.Incarnation)
	codec.Int(c, &m.Since)
	codec.Flags(c, &m.Full, &m.Lost)
}

// Code implements codec.Value.
func (p *Copy) Code(c *codec.Coder) {
	p.Position.Code(c)
	codec.Int(c, &p.Node)
}

// Code implements codec.Value.
func (s *Seat) Code(c *codec.Coder) {
	codec.Int(c, &s.Group)
	s.Position.Code(c)
}

// Code implements codec.Value.
func (p *Position) Code(c *codec.Coder) {
	codec.Int(c, p)
	c.Require(*p < MaxGroupSize+MaxParity)
}
