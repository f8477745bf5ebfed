package server

import (
	"context"
	"sync"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/task"
)

// absences times the absences of nodes from when this one heard of them. The times in
// the map are by the leader's wall clock, which may be a day off.
type absences struct {
	mu    sync.Mutex
	since map[grid.NodeID]time.Time
}

func (s *Server) runAbsences(ctx context.Context) {
	for {
		m, replaced := s.Net.View().Watch()
		s.absences.note(m)
		if !task.Await(ctx, replaced) {
			return
		}
	}
}

func (a *absences) note(m *grid.Map) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, n := range m.Nodes {
		if _, known := a.since[n.ID]; n.Presence == grid.Up || n.Gone() {
			delete(a.since, n.ID)
		} else if !known {
			a.since[n.ID] = time.Now()
		}
	}
}

// Absence returns for how long this node has known another to be absent.
func (s *Server) Absence(id grid.NodeID) time.Duration {
	s.absences.mu.Lock()
	defer s.absences.mu.Unlock()
	if since, known := s.absences.since[id]; known {
		return time.Since(since)
	}
	return 0
}
