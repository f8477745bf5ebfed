// Package consensus replicates the grid's map with Raft.
//
// A Raft entry is a grid.Update that applies only to the revision that it was
// made from. All deciding happens on the leader, before it proposes.
package consensus

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"

	"go.etcd.io/raft/v3"
	"go.etcd.io/raft/v3/raftpb"
	"go.etcd.io/raft/v3/tracker"
	"google.golang.org/protobuf/proto"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/store"
)

// ErrDeposed reports that this node does not lead, or has stopped leading. What
// it had proposed may still be committed.
var ErrDeposed = errors.New("this node does not lead the coordinator")

const (
	maxMessageBytes = 1 << 20
	maxInflight     = 64
	// caughtUpWithin is how many entries a follower may lag and count as caught up.
	caughtUpWithin = 8
)

// Config describes one node's part in the Raft group.
type Config struct {
	Self grid.NodeID
	// Map tells the era. Each has a Raft group of its own.
	Map   *grid.Map
	Files platform.Files
	// View receives every committed map.
	View *grid.View
	// Send must not block. Unless done is nil, it reports whether the message arrived.
	Send   func(to grid.NodeID, message []byte, done func(error))
	Failed func(error)
	Logger *slog.Logger
}

// Term names one leadership.
type Term uint64

// State is what a node has applied.
type State struct {
	// Leading, unless zero, is the term in which this node leads, having applied
	// all that earlier leaders committed.
	Leading Term
	Map     *grid.Map
	Council plan.Council
	// Joint is set while the council is between two configurations.
	Joint bool
}

// Raft is one node's part in the Raft group. Every node has one, and it sleeps
// until a leader draws it in.
type Raft struct {
	cfg   Config
	disk  *disk
	tasks *task.Group
	ready task.Signal
	hurry task.Signal

	mu      sync.Mutex
	node    *raft.RawNode
	state   State
	changed chan struct{}
}

// Open restores a node's Raft state. The leader in an era's first map starts as
// its only voter.
func Open(cfg Config) (*Raft, error) {
	r, err := open(cfg)
	if !errors.Is(err, store.ErrCorrupt) && !errors.Is(err, codec.ErrMalformed) {
		return r, err
	}
	cfg.Logger.Error("this node's share of the coordinator is damaged; it gives up its vote until it has a new one", "error", err)
	if err := forget(cfg.Files, fileName(cfg.Map.Rev.Era())); err != nil {
		return nil, err
	}
	return open(cfg)
}

func open(cfg Config) (*Raft, error) {
	d, err := openDisk(cfg.Files, cfg.Map.Rev.Era())
	if err != nil {
		return nil, err
	}
	r := &Raft{cfg: cfg, disk: d, tasks: task.NewGroup(), ready: task.NewSignal(), hurry: task.NewSignal(), changed: make(chan struct{})}
	if err := r.restore(); err != nil {
		return nil, errors.Join(err, d.log.Close())
	}
	return r, nil
}

func (r *Raft) restore() error {
	if m := r.cfg.Map; m.Rev == r.Era().First() && m.Leader == r.cfg.Self && r.disk.empty() && !r.Mute() {
		if err := r.disk.found(r.cfg.Self, m); err != nil {
			return err
		}
	}
	return believe(r.resume)
}

func (r *Raft) resume() error {
	snapshot, err := r.disk.Snapshot()
	if err != nil {
		return err
	}
	if r.state, err = r.stateOf(snapshot); err != nil {
		return err
	}
	r.node, err = raft.NewRawNode(&raft.Config{
		ID: uint64(r.cfg.Self), ElectionTick: electionTicks, HeartbeatTick: 1,
		Storage: r.disk, Applied: snapshot.GetMetadata().GetIndex(),
		MaxSizePerMsg: maxMessageBytes, MaxInflightMsgs: maxInflight,
		CheckQuorum: true, PreVote: true, StepDownOnRemoval: true, DisableProposalForwarding: true,
		Logger: logger{r.cfg.Logger},
	})
	return err
}

// Era returns the era that this Raft group is for.
func (r *Raft) Era() grid.Era { return r.cfg.Map.Rev.Era() }

// Mute reports whether this node has lost its Raft state. It may have voted, or
// acknowledged entries, so it takes no part until the council has dropped it.
func (r *Raft) Mute() bool { return r.disk.mute.Load() }

// Start begins to send messages.
func (r *Raft) Start() {
	r.tasks.Go(r.run)
	r.tasks.Go(r.runTicker)
	r.tasks.Go(r.runElections)
	r.ready.Raise()
	r.hurry.Raise()
}

// Close ends this node's part. Closing again does nothing.
func (r *Raft) Close() error {
	if r.tasks.Context().Err() != nil {
		return nil
	}
	r.tasks.Stop()
	return r.disk.log.Close()
}

// Watch returns the state, and a channel that closes when it changes.
func (r *Raft) Watch() (State, <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.state, r.changed
}

// with lets use call the Raft library, and sees to whatever that starts.
func (r *Raft) with(use func(*raft.RawNode)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	use(r.node)
	if r.node.HasReady() {
		r.ready.Raise()
	}
}

// Receive takes a message from another node.
func (r *Raft) Receive(from grid.NodeID, data []byte) {
	m := &raftpb.Message{}
	if !r.Mute() && proto.Unmarshal(data, m) == nil && m.GetFrom() == uint64(from) && m.GetTo() == uint64(r.cfg.Self) {
		r.with(func(n *raft.RawNode) {
			if !r.hasForgotten(m) {
				_ = n.Step(m) // one from a removed node is refused
			}
		})
		if r.Mute() {
			_ = r.disk.files.Replace(r.disk.name+muteSuffix, nil) // or else the next start finds out again
		}
	}
}

// hasForgotten mutes a node whose log is older than what it has acknowledged, as
// in a restored folder. A heartbeat names no entry that was not acknowledged.
func (r *Raft) hasForgotten(m *raftpb.Message) bool {
	if last, _ := r.disk.LastIndex(); m.GetType() != raftpb.MsgHeartbeat || m.GetCommit() <= last {
		return false
	}
	r.cfg.Logger.Error("this node's share of the coordinator is out of date; it gives up its vote until it has caught up")
	r.disk.mute.Store(true)
	return true
}

// Commit proposes the update that follows the state's map, and waits for it. The
// leader proposes one at a time.
func (r *Raft) Commit(ctx context.Context, term Term, u *grid.Update) error {
	return r.propose(ctx, term,
		func(n *raft.RawNode) error { return n.Propose(codec.Append(nil, u)) },
		func(s State) bool { return s.Map.Rev >= u.Head.Rev })
}

// Reconfigure proposes a council, and waits for it. Raft may drop the proposal
// without a word, so the context needs a deadline.
func (r *Raft) Reconfigure(ctx context.Context, term Term, next plan.Council) error {
	return r.propose(ctx, term,
		func(n *raft.RawNode) error { return n.ProposeConfChange(confChange(r.state.Council, next)) },
		func(s State) bool { return !s.Joint && s.Council.Equal(next) })
}

func (r *Raft) propose(ctx context.Context, term Term, submit func(*raft.RawNode) error, applied func(State) bool) error {
	err := ErrDeposed
	r.with(func(n *raft.RawNode) {
		if s := n.BasicStatus(); s.RaftState == raft.StateLeader && Term(s.GetTerm()) == term && submit(n) == nil {
			err = nil
		}
	})
	for err == nil {
		s, changed := r.Watch()
		if s.Leading != term {
			return ErrDeposed
		}
		if applied(s) {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ErrDeposed
		}
	}
	return err
}

func confChange(now, next plan.Council) *raftpb.ConfChangeV2 {
	cc := &raftpb.ConfChangeV2{}
	add := func(kind raftpb.ConfChangeType, ids, except []grid.NodeID) {
		for _, id := range ids {
			if !slices.Contains(except, id) {
				cc.Changes = append(cc.Changes, &raftpb.ConfChangeSingle{Type: kind.Enum(), NodeId: new(uint64(id))})
			}
		}
	}
	add(raftpb.ConfChangeAddNode, next.Voters, now.Voters)
	add(raftpb.ConfChangeAddLearnerNode, next.Learners, now.Learners)
	add(raftpb.ConfChangeRemoveNode, slices.Concat(now.Voters, now.Learners), slices.Concat(next.Voters, next.Learners))
	return cc
}

// CaughtUp returns, on the leader, the nodes that have nearly all of the log.
func (r *Raft) CaughtUp() (ids []grid.NodeID) {
	r.with(func(n *raft.RawNode) {
		committed := n.BasicStatus().GetCommit()
		n.WithProgress(func(id uint64, _ raft.ProgressType, p tracker.Progress) {
			if p.State == tracker.StateReplicate && p.Match+caughtUpWithin >= committed {
				ids = append(ids, grid.NodeID(id))
			}
		})
	})
	return ids
}

// HandOver asks another voter to take the lead.
func (r *Raft) HandOver(to grid.NodeID) {
	r.with(func(n *raft.RawNode) { n.TransferLeader(uint64(to)) })
}
