package store

import (
	"errors"
	"time"
)

// A disk that takes hungLooks looks of hungInterval for one write has failed. The
// node would else answer every ping, and stall its groups for ever. A write that waits for
// room is not hung.
const (
	hungInterval = 10 * time.Second
	hungLooks    = 12
)

func (s *Store) runWatchdog() {
	ticker := time.NewTicker(hungInterval)
	defer ticker.Stop()
	for last, looks := uint64(0), 0; looks < hungLooks; looks++ {
		select {
		case <-ticker.C:
		case <-s.quit:
			return
		}
		if step := s.log.steps.Load(); step != last || step%2 == 0 || s.cfg.Space.Room() == Stuck {
			last, looks = step, 0
		}
	}
	// The node can give its cause only once it has closed, which waits for this very disk.
	s.cfg.Logger.Error("the disk has stopped answering, so this node ends; mend the disk, and start it again")
	s.cfg.Failed(errors.New("the disk has stopped answering"))
}
