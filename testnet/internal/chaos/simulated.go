package chaos

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet/internal/sim"
)

// Simulated is a grid of real nodes on a simulated network and simulated disks.
// It is made for testing/synctest.
type Simulated struct {
	Net  *sim.Net
	seed uint64
	grid node.GridConfig
	log  journal

	mu       sync.Mutex
	machines []*machine
}

type machine struct {
	cfg             node.Config
	disk            *sim.Disk
	node            *node.Node // of the last run
	running, frozen bool
	clockAhead      atomic.Int64 // a time.Duration
}

func (m *machine) now() time.Time { return time.Now().Add(time.Duration(m.clockAhead.Load())) }

// NewSimulated returns a grid without nodes, on an office's network and disks.
func NewSimulated(seed uint64, grid node.GridConfig) *Simulated {
	s := &Simulated{Net: sim.NewNet(seed), seed: seed, grid: grid}
	s.Net.SetDelay(100*time.Microsecond, 2*time.Millisecond)
	return s
}

// HashSeed returns the grid's hash seed, which follows from the simulation's seed.
func (s *Simulated) HashSeed() lh.Seed { return lh.Seed(rand.NewPCG(s.seed, 0).Uint64()) }

func peerID(i int) platform.PeerID { return platform.PeerID(strconv.Itoa(i)) }

// Name implements Grid.
func (s *Simulated) Name(i int) string { return fmt.Sprint("n", i+1) }

// Add implements Grid, and also takes an Invite. Calls must not overlap.
func (s *Simulated) Add(ctx context.Context, cfg node.Config) (i int, err error) {
	s.mu.Lock()
	i = len(s.machines)
	s.mu.Unlock()
	m := &machine{disk: sim.NewDisk(s.seed + uint64(i))}
	m.cfg = node.Config{Name: s.Name(i), Memory: cfg.Memory, Disk: cfg.Disk, RebuildRate: cfg.RebuildRate, NoStore: cfg.NoStore}
	m.cfg.Logger = slog.New(slog.NewTextHandler(&s.log, &slog.HandlerOptions{Level: slog.LevelDebug})).With("at", m.cfg.Name)
	m.disk.SetLatency(200*time.Microsecond, 3*time.Millisecond)
	first := m.cfg
	if running := s.Running(); i == 0 {
		first.Grid = s.grid
	} else if cfg.Invite != "" {
		first.Invite = cfg.Invite
	} else if len(running) == 0 {
		return 0, errors.New("no node runs that could invite another")
	} else if first.Invite, err = s.Client(running[0]).Invite(ctx, time.Hour); err != nil {
		return 0, err
	}
	if err := s.start(ctx, i, m, first); err != nil {
		return 0, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.machines = append(s.machines, m)
	return i, nil
}

func (s *Simulated) start(ctx context.Context, i int, m *machine, cfg node.Config) error {
	on := platform.Machine{Network: s.Net.Attach(peerID(i)), Clock: m.now, HashSeed: s.HashSeed()}
	on.Files, on.Pages = m.disk.Open()
	n, err := node.Start(platform.On(ctx, on), cfg)
	if err != nil {
		return fmt.Errorf("starting %s: %w", cfg.Name, err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	m.node, m.running = n, true
	return nil
}

func (s *Simulated) machine(i int) *machine {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.machines[i]
}

// Node returns the last run of a node.
func (s *Simulated) Node(i int) *node.Node {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.machines[i].node
}

// Client implements Grid.
func (s *Simulated) Client(i int) *node.Client { return s.Node(i).Client }

// Disk returns a node's disk.
func (s *Simulated) Disk(i int) *sim.Disk { return s.machine(i).disk }

// SetClock puts a node's wall clock so far ahead of the true time.
func (s *Simulated) SetClock(i int, ahead time.Duration) { s.machine(i).clockAhead.Store(int64(ahead)) }

// SetWireVersion has a node that does not run, or is yet to be added, speak a wire version.
func (s *Simulated) SetWireVersion(i int, version uint8) { s.Net.SetWireVersion(peerID(i), version) }

// Running implements Grid.
func (s *Simulated) Running() (running []int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, m := range s.machines {
		if m.running && !m.frozen {
			running = append(running, i)
		}
	}
	return running
}

// Stop implements Grid.
func (s *Simulated) Stop(ctx context.Context, i int) error {
	return errors.Join(s.Client(i).Stop(ctx), s.Kill(i))
}

// Kill implements Grid. It returns the failure of a node that had ended by itself.
func (s *Simulated) Kill(i int) error { return s.crash(i, false) }

// PowerCut is a Kill that the network does not report, and that loses what the
// disk had not synced.
func (s *Simulated) PowerCut(i int) error { return s.crash(i, true) }

// Strike is the instant of a Kill or PowerCut, for a Filter to call. The Kill
// must follow.
func (s *Simulated) Strike(i int, powerCut bool) {
	s.mu.Lock()
	m := s.machines[i]
	m.running, m.frozen = false, false
	s.mu.Unlock()
	s.Net.Crash(peerID(i), powerCut)
	if powerCut {
		m.disk.PowerCut()
	} else {
		m.disk.Kill()
	}
	m.disk.Resume()
}

func (s *Simulated) crash(i int, powerCut bool) (failure error) {
	s.mu.Lock()
	n, running := s.machines[i].node, s.machines[i].running
	s.mu.Unlock()
	if running {
		if failure = n.Err(); errors.Is(failure, node.ErrLeft) {
			failure = nil
		}
		s.Strike(i, powerCut)
	}
	_ = n.Close() // its disk is gone
	return failure
}

// Restart implements Grid.
func (s *Simulated) Restart(ctx context.Context, i int) error {
	m := s.machine(i)
	return s.start(ctx, i, m, m.cfg)
}

// Freeze implements Grid. The node's timers go on, which is harder on it than sleep.
func (s *Simulated) Freeze(i int) error {
	s.setFrozen(i, true).Pause()
	s.Net.Pause(peerID(i))
	return nil
}

// Thaw implements Grid.
func (s *Simulated) Thaw(i int) error {
	s.setFrozen(i, false).Resume()
	s.Net.Resume(peerID(i))
	return nil
}

func (s *Simulated) setFrozen(i int, frozen bool) *sim.Disk {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.machines[i].frozen = frozen
	return s.machines[i].disk
}

// Block implements Network.
func (s *Simulated) Block(from, to int) error {
	s.Net.Block(peerID(from), peerID(to))
	return nil
}

// Heal implements Network.
func (s *Simulated) Heal() error {
	s.Net.Heal()
	return nil
}

// Filter shows keep every frame between two nodes, and drops those that it
// refuses. A nil keep ends that.
func (s *Simulated) Filter(keep func(from, to int, f wire.Frame) bool) {
	if keep == nil {
		s.Net.SetFilter(nil)
		return
	}
	s.Net.SetFilter(func(from, to platform.PeerID, data []byte) bool {
		f, _ := wire.ParseFrame(data)
		i, _ := strconv.Atoi(string(from))
		j, _ := strconv.Atoi(string(to))
		s.mu.Lock()
		joined := max(i, j) < len(s.machines)
		s.mu.Unlock()
		return !joined || keep(i, j, f)
	})
}

// Close kills every node.
func (s *Simulated) Close() (err error) {
	for i := range s.machines {
		err = errors.Join(err, s.Kill(i))
	}
	return err
}

// Log returns what all nodes have logged, in order.
func (s *Simulated) Log() string { return s.log.String() }

// journal is a buffer for many writers.
type journal struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (j *journal) Write(p []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.buf.Write(p)
}

func (j *journal) String() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.buf.String()
}
