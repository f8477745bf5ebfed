package papers

import (
	"maps"
	"testing"
	"testing/synctest"

	"github.com/lhgrid/lhgrid/internal/load"
)

func TestMessagesOfRealNodes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		trial := &trial{parity: 2, size: load.Fixed(100), counted: true}
		if err := trial.run(t.Context(), 1, 200); err != nil {
			t.Fatal(err)
		}
		got := map[string]float64{}
		for _, c := range trial.costs {
			got[c.operation] = c.mean(message)
		}
		k := float64(trial.parity)
		want := map[string]float64{"Insert": 1 + k, "Search": 2, "Sure search": 2 + 2*k, "Record recovery": 2 * groupSize}
		if !maps.Equal(got, want) {
			t.Errorf("the messages are %v, want %v", got, want)
		}
	})
}

func TestLoadFactorSwingsAroundThePapers(t *testing.T) {
	factors, sum := loadFactors(1, 500), 0.0
	for _, f := range factors {
		if sum += f; f > 1 {
			t.Fatalf("a load factor of %g is above the capacity", f)
		}
	}
	if mean := sum / float64(len(factors)); mean < 0.6 || mean > 0.75 {
		t.Errorf("the mean load factor is %g", mean)
	}
}
