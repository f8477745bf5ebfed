// Package p2pnet is how members talk: batched calls on long-lived streams, the
// admission of peers, the spread of the grid's map, and the noticing of silence.
//
// It is a part of package node, and no interface for other programs.
package p2pnet

import (
	"log/slog"
	"sync"
	"sync/atomic"

	"golang.org/x/time/rate"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// Net is one node's end of all its calls.
//
// Each pair of nodes shares a link per lane. Whatever is sent while a link's
// last write is under way goes out in its next, so calls of all buckets batch
// without anyone waiting for them to. A call fails rather than being sent twice;
// retrying is its caller's business.
type Net struct {
	network platform.Network
	view    *grid.View
	log     *slog.Logger
	tasks   *task.Group

	// These are set before Start, and constant afterwards.
	handlers [wire.Kinds]func(Incoming)
	events   Events

	self         atomic.Uint32 // zero before Start
	fenced       atomic.Bool   // the grid has removed this node, which must do nothing more
	ticks        atomic.Int64
	fetching     atomic.Uint64 // the newest revision that is being fetched
	turn         atomic.Uint32 // rotates the choice of helpers
	serving      chan struct{} // a token for each running handler
	asking       *rate.Limiter
	door         door
	freshHelpers *rate.Limiter
	search       search
	place        atomic.Pointer[place]

	mu     sync.RWMutex
	closed bool
	peers  map[grid.NodeID]*peer
	links  map[*link]struct{}
}

// Events are told what the Net notices. They must not block.
type Events struct {
	// Silent reports a member that could not be reached.
	Silent func(grid.NodeID)
	// Removed reports that a member counts this node as gone for good.
	Removed func()
	// Moved reports that Addrs has changed.
	Moved func()
}

// New returns a Net that can only Join until it is started.
func New(network platform.Network, view *grid.View, log *slog.Logger) (*Net, error) {
	n := &Net{
		network: network, view: view, log: log, tasks: task.NewGroup(), door: newDoor(), search: newSearch(),
		asking:       rate.NewLimiter(rate.Every(askInterval), 1),
		freshHelpers: rate.NewLimiter(freshHelpersPerSecond, maxFreshHelpers),
		serving:      make(chan struct{}, maxHandlers), peers: map[grid.NodeID]*peer{}, links: map[*link]struct{}{},
	}
	n.HandleInline(wire.KindPing, func(in Incoming) { in.Reply(&wire.None{}) })
	n.HandleInline(wire.KindRelay, n.serveRelay)
	n.HandleInline(wire.KindFetchMap, n.serveFetchMap)
	n.HandleInline(wire.KindPush, n.servePush)
	n.HandleInline(wire.KindJoin, n.serveRepeatedJoin)
	n.HandleInline(wire.KindMeet, n.serveMeet)
	n.place.Store(&place{})
	network.Watch(listener{n})
	n.readAddrs()
	return n, network.Serve(listener{n})
}

// Start begins to serve, with the handlers given so far. The view must hold a
// map that includes this node. Peers are the HOST:PORT at which to look for members
// that are not where the map says.
func (n *Net) Start(events Events, peers ...string) {
	n.events, n.search.peers = events, peers
	n.self.Store(uint32(n.Self()))
	n.tasks.Go(n.runTicker)
	n.tasks.Go(n.followMap)
	n.tasks.Go(n.runSearch)
}

// Self returns this node's ID.
func (n *Net) Self() grid.NodeID {
	if id := n.self.Load(); id != 0 {
		return grid.NodeID(id)
	}
	return n.Map().NodeOf(n.network.Self()).ID
}

// Addrs returns the addresses on which this node listens.
func (n *Net) Addrs() []string { return n.place.Load().addrs }

// Close fails all calls, waits for all handlers, and closes the network.
func (n *Net) Close() error {
	n.mu.Lock()
	n.closed = true
	n.mu.Unlock()
	for _, l := range n.allLinks() {
		l.fail(errClosed(), abandoned)
	}
	n.tasks.Stop()
	return n.network.Close()
}

func errClosed() error { return wire.Errorf(wire.Unreachable, "this node is stopping") }
