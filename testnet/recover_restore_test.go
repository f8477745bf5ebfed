package testnet_test

import (
	"strings"
	"testing"
)

func TestRestoredFolderIsRefusedAndLosesNoWrite(t *testing.T) {
	play(t, stage{nodes: 3, buckets: 1}, func(s *scene) {
		keys, victim := s.fill(10, 100), s.leader()
		s.kill(victim)
		old := s.backUp(victim)
		s.restart(victim)
		s.settle()
		for _, key := range keys {
			s.overwrite(key)
		}
		s.kill(victim)
		s.restore(victim, old)
		// A service manager starts a node that has failed again and again.
		for range 3 {
			s.restart(victim)
			s.await("the node ends", func() bool { return s.Node(victim).Err() != nil })
			if err := s.Kill(victim); !strings.Contains(err.Error(), "old copy") || !strings.Contains(err.Error(), "join from an empty folder") {
				s.t.Fatalf("the node ended with %v", err)
			}
			s.verify()
		}
	})
}

// The grid has seen no later start than this copy's own, and so cannot tell it
// from the node. Its buckets and its Raft log must then not be believed.
func TestFolderRestoredToEarlierInItsLastRunLosesNoWrite(t *testing.T) {
	play(t, stage{nodes: 3, buckets: 1}, func(s *scene) {
		keys, victim := s.fill(10, 100), except(s.storing(), s.leader())[0]
		s.kill(victim)
		old := s.backUp(victim)
		s.restart(victim)
		s.settle()
		for _, key := range keys {
			s.overwrite(key)
		}
		s.kill(victim)
		// The restart only served to take the backup, so it is made the last run.
		old.files["starts"] = s.backUp(victim).files["starts"]
		s.restore(victim, old)
		s.restart(victim)
		s.await("the old log is noticed", func() bool { return s.logged(victim, "out of date") })
		s.verify()
		s.kill(s.leader())
		s.verify()
	})
}
