// Package testnet runs whole grids on this machine's loopback address, for
// tests, demonstrations and benchmarks.
//
// The nodes of a [Grid] run inside this program or as processes of their own.
// They are numbered from 0 in the order of their addition, and node i is named
// "n" followed by i+1.
package testnet

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet/internal/netns"
)

const (
	loopback = "127.0.0.1:0"
	// inviteLife is short, since each join gets its own, and a grid keeps only so many.
	inviteLife = time.Minute
	// stateFile is in a node's folder once a join has begun. From then on, a start
	// without an invite goes on with that grid or is refused, and never creates one.
	stateFile = "node.json"
)

// Config describes a local grid.
type Config struct {
	// Binary is the path of the lhgrid program, which then runs each node as a
	// process. Without it, the nodes run inside this program.
	Binary string
	// Dir receives a folder and a log for each node. Without it they go to a
	// temporary folder, which Close deletes.
	Dir string
	// Grid holds the grid's settings.
	Grid node.GridConfig

	// hosts, in this package's own tests, tells where the process of node i runs.
	hosts func(i int) netns.Host
}

// Grid is a local grid. Its methods may be called concurrently for different nodes.
type Grid struct {
	cfg       Config
	temporary bool

	// adding is held through Add, so that only one node creates the grid.
	adding sync.Mutex

	mu      sync.Mutex
	members []*member
	closed  bool
}

// member is a node, running or not. Grid.mu guards running and frozen.
type member struct {
	cfg  node.Config
	host netns.Host
	// binary is empty for a node that runs inside this program.
	binary  string
	client  *node.Client
	running instance
	frozen  bool
}

// instance is one run of a node.
type instance interface {
	// kill ends the node without notice, if it has not ended, and waits for that.
	kill() error
	freeze(frozen bool) error
	done() <-chan struct{}
}

// New returns a grid without nodes. The caller must close it. On Linux, its
// processes also die with this program.
func New(cfg Config) (*Grid, error) {
	g := &Grid{cfg: cfg, temporary: cfg.Dir == ""}
	if !g.temporary {
		return g, os.MkdirAll(cfg.Dir, 0o700)
	}
	var err error
	g.cfg.Dir, err = os.MkdirTemp("", "lhgrid")
	return g, err
}

// Add starts one more node and returns its number. The first node creates the
// grid. Of cfg, only Memory, Disk, RebuildRate, NoStore, Gossip, HTTP and Redis count.
// After an error, the next Add goes on with the same node.
func (g *Grid) Add(ctx context.Context, cfg node.Config) (int, error) {
	return g.add(ctx, g.cfg.Binary, cfg)
}

// Embed is Add for a node inside this program, even in a grid of processes. Calls
// on the node that it returns pass through no socket. A restart does not renew it.
func (g *Grid) Embed(ctx context.Context, cfg node.Config) (int, *node.Node, error) {
	i, err := g.add(ctx, "", cfg)
	if err != nil {
		return 0, nil, err
	}
	running, _ := g.instance(i).(embedded)
	return i, running.node, nil
}

func (g *Grid) add(ctx context.Context, binary string, cfg node.Config) (int, error) {
	g.adding.Lock()
	defer g.adding.Unlock()
	i := len(g.all())
	name, host := g.Name(i), netns.Host{Listen: loopback}
	if g.cfg.hosts != nil {
		host = g.cfg.hosts(i)
	}
	m := &member{host: host, binary: binary, cfg: node.Config{
		Dir: filepath.Join(g.cfg.Dir, name), Name: name, Listen: host.Listen,
		Memory: cfg.Memory, Disk: cfg.Disk, RebuildRate: cfg.RebuildRate, NoStore: cfg.NoStore, Gossip: cfg.Gossip,
		HTTP: cfg.HTTP, Redis: cfg.Redis,
	}}
	running, err := g.enter(ctx, m, i == 0)
	if err != nil {
		return 0, err
	}
	if m.client, err = node.Dial(m.cfg.Dir); err != nil {
		return 0, errors.Join(err, running.kill())
	}
	return i, g.adopt(running, func() { m.running, g.members = running, append(g.members, m) })
}

// enter starts a node for the first time. An Add that was cut short may have made its
// folder a member's, which no other invite would get in.
func (g *Grid) enter(ctx context.Context, m *member, founder bool) (_ instance, err error) {
	first := m.cfg
	if founder {
		first.Grid = g.cfg.Grid
		return m.launch(ctx, first)
	}
	if _, err := os.Stat(filepath.Join(first.Dir, stateFile)); err == nil {
		if running, err := m.launch(ctx, first); err == nil || ctx.Err() != nil {
			return running, err
		}
	}
	if first.Invite, err = g.invite(ctx); err != nil {
		return nil, err
	}
	return m.launch(ctx, first)
}

func (g *Grid) invite(ctx context.Context) (string, error) {
	running := g.Running()
	if len(running) == 0 {
		return "", errors.New("no node runs that could invite another")
	}
	return g.Client(running[0]).Invite(ctx, inviteLife)
}

func (m *member) launch(ctx context.Context, cfg node.Config) (instance, error) {
	log, err := os.OpenFile(cfg.Dir+".log", os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	var running instance
	if m.binary == "" {
		running, err = startEmbedded(ctx, cfg, log)
	} else {
		running, err = startProcess(ctx, m.host.Command(m.binary, arguments(cfg)...), log)
	}
	if err != nil {
		return nil, fmt.Errorf("start %s: %w", cfg.Name, errors.Join(err, log.Close()))
	}
	return running, nil
}

// adopt records a new instance under the lock, unless Close has come between.
func (g *Grid) adopt(running instance, record func()) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.closed {
		return errors.Join(errors.New("the grid is closed"), running.kill())
	}
	record()
	return nil
}

// Client returns a client of node i. It stays valid through restarts, until Close.
func (g *Grid) Client(i int) *node.Client { return g.all()[i].client }

// Name returns the name of node i.
func (g *Grid) Name(i int) string { return fmt.Sprint("n", i+1) }

// Dir returns the folder of node i. Its log is that path with ".log" added.
func (g *Grid) Dir(i int) string { return g.all()[i].cfg.Dir }

// PID returns the ID of node i's process, or 0 if it has none of its own.
func (g *Grid) PID(i int) int {
	if p, ok := g.instance(i).(*process); ok {
		return p.cmd.Process.Pid
	}
	return 0
}

// Running lists the nodes that were not stopped, killed or frozen, and have not left.
func (g *Grid) Running() []int {
	g.mu.Lock()
	defer g.mu.Unlock()
	var running []int
	for i, m := range g.members {
		if m.running != nil && !m.frozen {
			running = append(running, i)
		}
	}
	return running
}

func (g *Grid) all() []*member {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.members
}

// Close kills every node.
func (g *Grid) Close() error {
	g.mu.Lock()
	g.closed = true
	members := g.members
	g.mu.Unlock()

	errs := make([]error, len(members))
	var killing sync.WaitGroup
	for i, m := range members {
		killing.Go(func() { errs[i] = errors.Join(g.Kill(i), m.client.Close()) })
	}
	killing.Wait()
	if g.temporary {
		errs = append(errs, os.RemoveAll(g.cfg.Dir))
	}
	return errors.Join(errs...)
}
