package testnet_test

import (
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/node"
)

func TestLoneNodeWithADamagedPageIsSalvaged(t *testing.T) {
	// A restart makes the page anew from the log, since no checkpoint has trimmed that.
	for name, restarts := range map[string]bool{"found by a search": false, "found at the start": true} {
		t.Run(name, func(t *testing.T) {
			play(t, loneSpiller(), func(s *scene) {
				keys := s.fill(mirrorRecords, mirrorValueBytes)
				s.settle()
				if s.flipPage(0); restarts {
					s.stop(0)
					s.restart(0)
				}
				s.mustFail(s.readAll(s.caller), node.ErrUnavailable, "lhgrid recover")
				if status := s.status(); status.State != "unavailable" || !strings.Contains(status.Warnings[0].Text, "lhgrid recover") {
					s.t.Fatalf("the status is %+v", status)
				}
				account := s.recoverWithout(0, nil)
				if kept := account.Losses[0].Salvaged; kept < mirrorRecords*9/10 || (kept == mirrorRecords) != restarts {
					s.t.Fatalf("for one page, the account is %+v", account)
				}
				s.requireAccount(account, map[int][]string{0: keys})
				s.fill(10, mirrorValueBytes)
				s.verify()
			})
		})
	}
}

func TestLoneVoterWithDamagedRaftFilesIsRecovered(t *testing.T) {
	play(t, stage{nodes: 2, buckets: 1}, func(s *scene) {
		s.fill(10, 100)
		voter := s.leader()
		s.kill(voter)
		s.editFile(voter, "raft-00000000-", flipMiddle)
		s.restart(voter)
		if account := s.recoverWithout(voter, nil); !account.NewCoordinator || len(account.Losses) > 0 {
			s.t.Fatalf("the account is %+v", account)
		}
		s.add(node.Config{})
		s.verify()
	})
}
