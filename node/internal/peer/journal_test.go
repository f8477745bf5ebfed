package peer

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/internal/grid"
)

func TestEachTurnOfANodeIsOneLine(t *testing.T) {
	var was *grid.Node
	for i, step := range []struct {
		presence grid.Presence
		run      grid.Incarnation
		line     string
	}{
		{grid.Down, 0, ""},
		{grid.Up, 1, "has joined"},
		{grid.Up, 1, ""},
		{grid.Down, 1, "is down"},
		{grid.Down, 1, ""},
		{grid.Up, 2, "is back"},
		{grid.Up, 3, "has restarted"},
		{grid.Away, 3, "is away"},
		{grid.Evicted, 3, "was evicted"},
		{grid.Evicted, 3, ""},
	} {
		var out bytes.Buffer
		n := &grid.Node{Name: "n", Presence: step.presence, Incarnation: step.run}
		logNode(slog.New(slog.NewTextHandler(&out, nil)), was, n)
		if got := out.String(); !strings.Contains(got, step.line) || strings.Count(got, "\n") != min(len(step.line), 1) {
			t.Errorf("step %d logs %q, want %q", i, got, step.line)
		}
		was = n
	}
}
