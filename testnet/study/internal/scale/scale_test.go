package scale

import (
	"testing"

	"github.com/lhgrid/lhgrid/internal/plan"
)

func TestPushesBoundForwardsAndRounds(t *testing.T) {
	r, err := run(1, 40)
	if err != nil {
		t.Fatal(err)
	}
	for role, got := range map[string]traffic{"servers": r.servers, "pupils": r.pupils} {
		if got.mostForwards != 1 || got.mostRounds != 2 || got.adjusted >= got.forwarded {
			t.Errorf("the %s met with %+v", role, got)
		}
	}
	if r.untutored.mostForwards != 2 {
		t.Errorf("a node without pushes needs %d forwards at most, want 2", r.untutored.mostForwards)
	}
	if r.agreed != r.planned || r.Tolerance() != plan.Parity(r.Map) {
		t.Errorf("the shortcut agreed with %d of %d plans, and left a tolerance of %d", r.agreed, r.planned, r.Tolerance())
	}
}
