package consensus

import (
	"context"
	"slices"
	"time"

	"go.etcd.io/raft/v3"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/task"
)

// Heartbeats are slow, to keep an idle desktop idle. Elections need not wait for
// them: a voter that finds the leader silent campaigns at once.
const (
	tickInterval  = 500 * time.Millisecond
	electionTicks = 5
	// campaignStagger separates the campaigns of two voters.
	campaignStagger = 40 * time.Millisecond
	// hurriedCampaigns are tried before Raft's own time-out is left to it.
	hurriedCampaigns = 8
)

func (r *Raft) runTicker(ctx context.Context) {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		if m := r.cfg.View.Map(); r.Mute() && m.Node(r.cfg.Self).Mute && !slices.Contains(slices.Concat(m.Voters, m.Learners), r.cfg.Self) {
			r.disk.unmute()
		}
		r.with(func(n *raft.RawNode) {
			if n.BasicStatus().RaftState == raft.StateLeader || !r.dismissed() {
				n.Tick()
			}
		})
	}
}

// dismissed reports whether the grid has gone on without this node in its
// council. A removed voter's own log never tells it so.
func (r *Raft) dismissed() bool {
	m := r.cfg.View.Map()
	return m.Rev > r.state.Map.Rev && !slices.Contains(m.Voters, r.cfg.Self) && !slices.Contains(m.Learners, r.cfg.Self)
}

// Silent takes note of a node that could not be reached. If it is the leader and
// others still hear it, they refuse the pre-vote, and no harm is done.
func (r *Raft) Silent(id grid.NodeID) {
	r.with(func(n *raft.RawNode) {
		n.ReportUnreachable(uint64(id))
		if n.BasicStatus().Lead == uint64(id) && n.ForgetLeader() == nil {
			r.hurry.Raise()
		}
	})
}

func (r *Raft) runElections(ctx context.Context) {
	for {
		select {
		case <-r.hurry:
		case <-ctx.Done():
			return
		}
		s, _ := r.Watch()
		place := slices.Index(s.Council.Voters, r.cfg.Self)
		pause := time.Duration(place) * campaignStagger
		for try := 1; place >= 0 && try <= hurriedCampaigns && task.Sleep(ctx, pause) && r.campaign(); try++ {
			pause = time.Duration(len(s.Council.Voters)+try*place) * campaignStagger
		}
	}
}

// campaign stands for election, and reports false if there is a leader.
func (r *Raft) campaign() (leaderless bool) {
	r.with(func(n *raft.RawNode) {
		s := n.BasicStatus()
		if leaderless = s.Lead == raft.None && !r.dismissed(); leaderless && s.RaftState != raft.StateCandidate {
			_ = n.Campaign() // it is refused while a change of council is unapplied
		}
	})
	return leaderless
}
