package metrics

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// source counts how often the grid is asked.
type source struct {
	asked, requests int64
	err             error
}

func (s *source) SelfStatus() api.SelfStatus { return api.SelfStatus{Requests: s.requests} }

func (s *source) Status(context.Context) (api.Status, error) {
	s.asked++
	return api.Status{
		State: "at-risk", Records: s.asked, Nodes: []api.NodeStatus{{State: "up"}, {State: "down"}, {State: "down"}},
		Moves: []api.Move{{Kind: "rebuild"}}, Warnings: []api.Warning{{Code: "twice"}, {Code: "twice"}},
	}, s.err
}

func TestScrapesShareAStatus(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &source{}
		m := New(s)
		scrape := func(query string, asked int64, lines ...string) string {
			t.Helper()
			w := httptest.NewRecorder()
			m.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/metrics"+query, nil))
			for _, line := range lines {
				if !strings.Contains(w.Body.String(), "\nlhgrid_"+line+"\n") {
					t.Errorf("%q is missing", line)
				}
			}
			if s.asked != asked {
				t.Errorf("the grid was asked %d times, want %d", s.asked, asked)
			}
			return w.Body.String()
		}
		scrape("?grid=0", 0, "requests_total 0")
		scrape("", 1, `grid_state{state="at-risk"} 1`, `grid_state{state="healthy"} 0`, `grid_nodes{state="down"} 2`,
			`grid_moves{kind="rebuild"} 1`, `grid_warnings{code="twice"} 2`, "grid_has_coordinator 0", "grid_status_ok 1")
		s.requests = 7
		scrape("", 1, "requests_total 7", "grid_records 1")
		time.Sleep(statusLife)
		scrape("", 2, "grid_records 2")
		time.Sleep(statusLife)
		s.err = api.ErrUnavailable
		if strings.Contains(scrape("", 3, "grid_status_ok 0", "requests_total 7"), "grid_records") {
			t.Error("a status that failed gave figures")
		}
	})
}

// The gate lifts the deadline for long transfers from behind the count.
func TestCountingLeavesDeadlinesInReach(t *testing.T) {
	server := httptest.NewServer(New(&source{}).Count(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if err := http.NewResponseController(w).SetWriteDeadline(time.Time{}); err != nil {
			t.Error(err)
		}
	})))
	defer server.Close()
	reply, err := server.Client().Get(server.URL)
	if err != nil {
		t.Fatal(err)
	}
	_ = reply.Body.Close()
}
