package wire

import (
	"time"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/platform"
)

// Limits on how a node describes itself.
const (
	MaxNameBytes = 255
	MaxAddrs     = 16
	MaxAddrBytes = 300
)

// Hello tells the coordinator that a node runs, and how to reach it.
type Hello struct {
	Name          string
	Addrs         []string
	Incarnation   grid.Incarnation
	Run           platform.RunID
	Disk          int64
	NoStore, Mute bool
	// Short is set while the disk is nearly full, and Stuck while writes wait for room.
	Short, Stuck bool
}

func (m *Hello) Code(c *codec.Coder) {
	codec.String(c, &m.Name)
	codeAddrs(c, &m.Addrs)
	codec.Int(c, &m.Incarnation)
	codec.Fixed(c, &m.Run)
	codec.Int(c, &m.Disk)
	codec.Flags(c, &m.NoStore, &m.Mute, &m.Short, &m.Stuck)
	c.Require(m.Name != "" && len(m.Name) <= MaxNameBytes)
}

func codeAddrs(c *codec.Coder, addrs *[]string) {
	codec.List(c, addrs, func(c *codec.Coder, addr *string) {
		codec.String(c, addr)
		c.Require(len(*addr) <= MaxAddrBytes)
	})
	c.Require(len(*addrs) <= MaxAddrs)
}

// Meet tells a member where nodes are, with no need for the coordinator. It is
// answered with the callee's own Meet.
type Meet struct {
	// Sightings are of the sender, and of the members that it is in touch with.
	Sightings []Sighting
	// Lost are addresses that the sender has lost while it ran.
	Lost []string
}

// Sighting is where a node listens.
type Sighting struct {
	Node  grid.NodeID
	Addrs []string
}

func (m *Meet) Code(c *codec.Coder) {
	codec.List(c, &m.Sightings, func(c *codec.Coder, s *Sighting) {
		codec.Int(c, &s.Node)
		codeAddrs(c, &s.Addrs)
	})
	codeAddrs(c, &m.Lost)
}

// Join is the one call that a stranger may make, to any member. It is answered
// with the whole map, as a grid.Update that includes the new node.
type Join struct {
	Grid   grid.ID
	Secret []byte
	Hello  Hello
}

func (m *Join) Code(c *codec.Coder) {
	codec.Fixed(c, &m.Grid)
	codec.Bytes(c, &m.Secret)
	m.Hello.Code(c)
}

// Admit is a Join on its way from that member to the coordinator.
type Admit struct {
	Peer platform.PeerID
	Join Join
	// Passed is set once the member has passed it on, which happens only once.
	Passed bool
}

func (m *Admit) Code(c *codec.Coder) {
	codec.String(c, &m.Peer)
	m.Join.Code(c)
	codec.Flags(c, &m.Passed)
}

// Absence announces that an incarnation of the caller is about to stop.
type Absence struct{ Incarnation grid.Incarnation }

func (m *Absence) Code(c *codec.Coder) { codec.Int(c, &m.Incarnation) }

// Suspect asks the coordinator to check on a silent node.
type Suspect struct{ Node grid.NodeID }

func (m *Suspect) Code(c *codec.Coder) { codec.Int(c, &m.Node) }

// Leave asks for the caller's buckets and vote to be handed over. Once they are,
// a Leave with Depart takes it out of the grid.
type Leave struct {
	Force, Depart bool
	// Segments is set if the node keeps any of striped values.
	Segments bool
}

func (m *Leave) Code(c *codec.Coder) { codec.Flags(c, &m.Force, &m.Depart, &m.Segments) }

// Evict takes a node out of the grid.
type Evict struct{ Node grid.NodeID }

func (m *Evict) Code(c *codec.Coder) { codec.Int(c, &m.Node) }

// MaxInviteLife keeps a forgotten invite from holding its place, and the door, for ever.
const MaxInviteLife = 366 * 24 * time.Hour

// Invite registers the digest of an invite's secret.
type Invite struct {
	Digest  []byte
	Seconds int64
}

func (m *Invite) Code(c *codec.Coder) {
	codec.Bytes(c, &m.Digest)
	codec.Int(c, &m.Seconds)
}

// Overflow reports a bucket above the bucket size, in a given file state.
type Overflow struct{ File lh.File }

func (m *Overflow) Code(c *codec.Coder) { codec.Int(c, &m.File) }

// Filled reports that the caller's copy, a member since Epoch, is full on disk.
type Filled struct{ Address }

// Renew asks for an epoch after Epoch, in which the caller's copy cannot go on.
type Renew struct{ Address }

// GiveUp evicts absent nodes although groups cannot be decoded without them, and
// has those groups salvaged.
type GiveUp struct {
	Nodes  []grid.NodeID
	Groups []grid.GroupID
}

func (m *GiveUp) Code(c *codec.Coder) {
	codec.List(c, &m.Nodes, codec.Int)
	codec.List(c, &m.Groups, codec.Int)
}

func (*GiveUp) Kind() Kind   { return KindGiveUp }
func (*Hello) Kind() Kind    { return KindHello }
func (*Meet) Kind() Kind     { return KindMeet }
func (*Join) Kind() Kind     { return KindJoin }
func (*Admit) Kind() Kind    { return KindAdmit }
func (*Absence) Kind() Kind  { return KindAbsence }
func (*Suspect) Kind() Kind  { return KindSuspect }
func (*Leave) Kind() Kind    { return KindLeave }
func (*Evict) Kind() Kind    { return KindEvict }
func (*Invite) Kind() Kind   { return KindInvite }
func (*Overflow) Kind() Kind { return KindOverflow }
func (*Filled) Kind() Kind   { return KindFilled }
func (*Renew) Kind() Kind    { return KindRenew }
