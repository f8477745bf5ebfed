package consensus

import (
	"context"
	"fmt"
	"slices"

	"go.etcd.io/raft/v3"
	"go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
)

// snapshotEvery is how many entries may pass between two snapshots.
const snapshotEvery = 512

// applier is the state machine, owned by run.
type applier struct {
	*Raft
	state    State
	conf     *raftpb.ConfState
	index    uint64
	term     Term // of the last entry
	snapshot uint64
}

// run persists, sends and applies what the Raft library asks for, in that order.
func (r *Raft) run(ctx context.Context) {
	a := applier{Raft: r}
	a.state, _ = r.Watch()
	snapshot, _ := r.disk.Snapshot()
	a.reach(snapshot.GetMetadata())
	for {
		select {
		case <-r.ready:
		case <-ctx.Done():
			return
		}
		r.mu.Lock()
		rd := r.node.Ready()
		r.mu.Unlock()
		if err := a.handle(rd); err != nil {
			r.cfg.Failed(fmt.Errorf("the coordinator's state: %w", err))
			return
		}
		r.with(func(n *raft.RawNode) {
			n.Advance(rd)
			a.publish(n.BasicStatus())
		})
	}
}

func (a *applier) reach(m *raftpb.SnapshotMetadata) {
	a.conf, a.index, a.snapshot, a.term = m.GetConfState(), m.GetIndex(), m.GetIndex(), Term(m.GetTerm())
}

func (a *applier) handle(rd raft.Ready) (err error) {
	if err := a.disk.save(rd); err != nil {
		return err
	}
	for _, m := range rd.Messages {
		if err := a.send(m); err != nil {
			return err
		}
	}
	if !raft.IsEmptySnap(rd.Snapshot) {
		if a.state, err = a.stateOf(rd.Snapshot); err != nil {
			return err
		}
		a.reach(rd.Snapshot.GetMetadata())
	}
	conf := a.conf
	for _, e := range rd.CommittedEntries {
		if err := a.apply(e); err != nil {
			return fmt.Errorf("entry %d: %w", e.GetIndex(), err)
		}
	}
	// A newcomer accepts only a snapshot that names it, so each council gets one.
	if a.conf == conf && a.index < a.snapshot+snapshotEvery {
		return nil
	}
	a.snapshot = a.index
	return a.disk.compact(a.index, a.conf, a.state.Map)
}

func (a *applier) send(m *raftpb.Message) error {
	data, err := proto.Marshal(m)
	if err != nil {
		return err
	}
	var done func(error)
	if m.GetType() == raftpb.MsgSnap {
		done = func(err error) {
			status := raft.SnapshotFinish
			if err != nil {
				status = raft.SnapshotFailure
			}
			a.with(func(n *raft.RawNode) { n.ReportSnapshot(m.GetTo(), status) })
		}
	}
	a.cfg.Send(grid.NodeID(m.GetTo()), data, done)
	return nil
}

func (a *applier) apply(e *raftpb.Entry) error {
	a.index, a.term = e.GetIndex(), Term(e.GetTerm())
	switch {
	case e.GetType() == raftpb.EntryConfChangeV2:
		cc := &raftpb.ConfChangeV2{}
		if err := proto.Unmarshal(e.GetData(), cc); err != nil {
			return err
		}
		a.mu.Lock()
		a.conf = a.node.ApplyConfChange(cc)
		a.mu.Unlock()
		a.state.setConf(a.conf)
	case len(e.GetData()) > 0:
		var u grid.Update
		if err := codec.Decode(e.GetData(), &u); err != nil {
			return err
		}
		if u.Base == a.state.Map.Rev {
			a.state.Map = a.state.Map.Apply(&u)
			a.cfg.View.Install(&u)
		}
	}
	return nil
}

// publish shows the state to watchers. The caller holds the lock.
func (a *applier) publish(status raft.BasicStatus) {
	a.state.Leading = 0
	if status.RaftState == raft.StateLeader && Term(status.GetTerm()) == a.term {
		a.state.Leading = a.term
	}
	old := a.Raft.state
	if old.Leading != a.state.Leading || old.Map != a.state.Map || old.Joint != a.state.Joint || !old.Council.Equal(a.state.Council) {
		close(a.changed)
		a.Raft.state, a.changed = a.state, make(chan struct{})
	}
}

// stateOf reads a snapshot, and shows its map to the view.
func (r *Raft) stateOf(snapshot *raftpb.Snapshot) (State, error) {
	s := State{Map: &grid.Map{}}
	if raft.IsEmptySnap(snapshot) {
		return s, nil
	}
	var u grid.Update
	if err := codec.Decode(snapshot.GetData(), &u); err != nil {
		return s, fmt.Errorf("a snapshot: %w", err)
	}
	s.Map = s.Map.Apply(&u)
	s.setConf(snapshot.GetMetadata().GetConfState())
	r.cfg.View.Install(&u)
	return s, nil
}

func (s *State) setConf(conf *raftpb.ConfState) {
	ids := func(raw []uint64) (ids []grid.NodeID) {
		for _, id := range raw {
			ids = append(ids, grid.NodeID(id))
		}
		slices.Sort(ids)
		return ids
	}
	s.Council = plan.Council{Voters: ids(conf.GetVoters()), Learners: ids(conf.GetLearners())}
	s.Joint = len(conf.GetVotersOutgoing()) > 0
}
