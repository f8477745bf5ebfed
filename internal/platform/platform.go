// Package platform names what a node needs from its machine: a network, a disk and
// a clock. Packages host and disk provide the real ones, and testnet provides
// simulated ones, so that the same node runs on both.
package platform

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/lhgrid/lhgrid/internal/lh"
)

// Machine is one node's network, disk and clock. Whoever starts a node on it hands it
// over: the node closes the Network and the Pages when it ends.
type Machine struct {
	Network Network
	Files   Files
	Pages   Pages
	Clock   Clock
	// HashSeed, unless it is zero, stands in for the one that a new grid draws, so that
	// a simulation puts each key in the same bucket on every run.
	HashSeed lh.Seed
}

// Clock is a wall clock, which may jump, and differ from those of other machines. The
// nil Clock is the system's. Timers and spans of time do not go by it.
type Clock func() time.Time

// Now returns the time, without a monotonic reading.
func (c Clock) Now() time.Time {
	if c == nil {
		return time.Now().Round(0)
	}
	return c().Round(0)
}

// PeerID is the printable identity that a peer proves on every connection.
type PeerID string

// Lane selects one of the streams between two peers, so that a bulk transfer
// never queues ahead of a search.
type Lane uint8

// The lanes.
const (
	CallLane Lane = iota
	BulkLane
	Lanes = 2
)

// Stream is an ordered, authenticated byte stream. One goroutine may read
// while another writes. Close never blocks, may discard unsent bytes, and makes
// reads and writes fail at both ends.
type Stream = io.ReadWriteCloser

// RunID is drawn anew for each Network. It tells apart two nodes with one key.
type RunID uint64

// Identity is who listens on an address.
type Identity struct {
	Peer PeerID
	Run  RunID
}

// VersionError is the failure to reach a peer that speaks another wire version.
type VersionError struct{ Theirs, Ours uint8 }

func (e *VersionError) Error() string {
	return fmt.Sprintf("the peer speaks wire version %d and this node version %d: upgrade the older one", e.Theirs, e.Ours)
}

// Network connects a node to its peers.
type Network interface {
	Finder
	Self() PeerID
	// Addrs lists the HOST:PORT addresses on which peers may reach this node.
	Addrs() []string
	// Serve starts handing streams and gossip to l. It is called once, before
	// any Dial or Publish.
	Serve(l Listener) error
	// Dial opens a stream. It keeps no memory of earlier failures, and fails at
	// once where the peer's machine refuses the connection.
	Dial(ctx context.Context, peer PeerID, addrs []string, lane Lane) (Stream, error)
	// Publish spreads data among the members, with no promise. It never blocks.
	Publish(data []byte)
	Close() error
}

// Finder is the part of a Network that deals with changing addresses.
type Finder interface {
	Run() RunID
	// Identify returns who listens on HOST:PORT, with the peer ID proven. It calls
	// as a stranger, on a connection of its own, and so disturbs no other.
	Identify(ctx context.Context, addr string) (Identity, error)
	// HangUp closes the connections with a peer that end at any of the hosts in
	// addrs. It never blocks.
	HangUp(peer PeerID, addrs []string)
	// Watch starts telling w of the machine's networks. It is called once.
	Watch(w Watcher)
	// Announce tells the LAN that this node is of a grid, and asks who else is.
	// From then on, the node answers such questions. It never blocks, and reports
	// false if it cannot do that.
	Announce(grid uint64) bool
}

// Watcher is told of the machine's networks. Its methods do not block.
type Watcher interface {
	// Changed reports that the machine has gained or lost an address or a link.
	Changed()
	// Heard passes on a claim, which anybody on the LAN can make, that a peer of the
	// announced grid listens on HOST:PORT.
	Heard(peer PeerID, addr string)
}

// Listener receives what arrives from the network. Its methods do not block.
type Listener interface {
	// Accept takes over a stream that a peer, perhaps a stranger, has opened.
	Accept(peer PeerID, lane Lane, s Stream)
	// IsMember reports whether peer may send and receive gossip.
	IsMember(peer PeerID) bool
	// Gossip delivers what another member has published.
	Gossip(author PeerID, data []byte)
}

// ErrNoRoom marks the failure of a write that found the disk full, and that may be
// repeated. A File.Write has then stored as many bytes as it says.
var ErrNoRoom = errors.New("the disk is full")

// Files is a flat folder. Its methods may be called concurrently.
type Files interface {
	// List returns the names of all files, sorted.
	List() ([]string, error)
	// Read returns a whole file, or an error that matches fs.ErrNotExist.
	Read(name string) ([]byte, error)
	// Create makes an empty file whose name survives a power cut, replacing any
	// file of that name.
	Create(name string) (File, error)
	// Replace durably sets a file's contents. A crash leaves the old or the new.
	Replace(name string, data []byte) error
	// Remove deletes a file. A power cut may bring it back.
	Remove(name string) error
	// Free returns the bytes that are left on the disk, or a huge number if it cannot tell.
	Free() int64
	// Reserve keeps room on the disk from everybody, until release is called.
	Reserve(bytes int64) (release func(), err error)
}

// File is an append-only file, used by one goroutine at a time. What is written
// survives the process, and what is synced survives a power cut.
type File interface {
	io.WriteCloser
	Sync() error
}

// MaxPageBytes bounds a value in Pages.
const MaxPageBytes = 2 << 20

// Page is one entry of Pages. A nil Value stands for its deletion.
type Page struct {
	Key   []byte
	Value []byte
}

// Pages is a durable map of short keys to values of 1 to MaxPageBytes bytes,
// typically 16 KiB. Get may be called concurrently with anything.
type Pages interface {
	// Get returns a copy of a value, or an error that matches fs.ErrNotExist.
	Get(key []byte) ([]byte, error)
	// Write is durable when it returns, and keeps none of its arguments. A crash
	// before that leaves each page, by itself, either old or new.
	Write(pages []Page) error
	// Scan visits the pages whose keys start with prefix, in key order. The
	// slices are valid during the visit only. It passes over a damaged page, and
	// then returns an error at the end.
	Scan(prefix []byte, visit func(key, value []byte) error) error
	// Keys returns the keys that start with prefix, those of damaged pages included.
	Keys(prefix []byte) ([][]byte, error)
	Close() error
}
