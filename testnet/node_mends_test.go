package testnet_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

// To the grid, a copy of a folder is a run whose hello it has not accepted, while the
// run that it knows counts as up.
func TestRunOfACopiedFolderCannotAnnounceTheOriginalsAbsence(t *testing.T) {
	play(t, stage{nodes: 3, buckets: 1}, func(s *scene) {
		twin := s.addPupil()
		s.settle()
		absences := s.count(func(m message) bool {
			if m.Kind == wire.KindHello {
				m.spoil()
			}
			return m.Kind == wire.KindAbsence
		})
		s.kill(twin)
		if s.restart(twin); !s.isUp(twin) {
			s.t.Fatal("the grid has missed the first run")
		}
		must(s.t, s.Stop(s.ctx, twin))
		away := s.nodesWhere(func(n node.NodeStatus) bool { return n.State == "away" })
		if absences.Load() == 0 || len(away) > 0 {
			s.t.Errorf("after %d announcements, these count as away: %v", absences.Load(), s.namesOf(away))
		}
	})
}

func TestCheckNamesAValueThatHasLostAChunk(t *testing.T) {
	play(t, roomy(3), func(s *scene) {
		s.put("whole", noise(1, largeBytes))
		lost := false
		s.filter(func(m message) bool {
			if r, ok := bodyOf[wire.Request](m); ok && r.Form == slot.Chunk && !lost {
				m.Body[bytes.Index(m.Body, r.Key)+len(r.Key)-1] ^= 0x40 // It is stored where nobody looks.
				lost = true
			}
			return true
		})
		s.put("film", noise(2, largeBytes))
		report, err := s.Client(s.caller).Check(s.ctx)
		must(s.t, err)
		named := slices.ContainsFunc(report.Problems, func(text string) bool {
			return strings.Contains(text, `"film" cannot be read, as 1 of its chunks`)
		})
		if report.Faults != 1 || !named {
			s.t.Errorf("check: %+v", report)
		}
	})
}
