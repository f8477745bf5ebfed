package store

import (
	"fmt"
	"time"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// upkeepInterval is how often the flusher looks for work by itself.
const upkeepInterval = 2 * time.Second

// runFlusher does all writing of pages: spilling, checkpoints and deletions.
func (s *Store) runFlusher() {
	ticker := time.NewTicker(upkeepInterval)
	defer ticker.Stop()
	for logged := int64(0); ; {
		select {
		case <-s.quit:
			return
		case <-s.wake:
		case <-ticker.C:
			for _, b := range s.Buckets() {
				b.upkeep()
			}
		}
		s.mu.Lock()
		waiting := s.checkpoints
		s.checkpoints = nil
		s.mu.Unlock()

		err := s.deleteDropped()
		now := s.log.appended.Load()
		if err == nil && (len(waiting) > 0 || s.checkpointIsDue(now-logged)) {
			logged, err = now, s.checkpoint()
		}
		if err == nil && s.memory.over() {
			err = s.spill()
		}
		for _, result := range waiting {
			result <- err
		}
		if err != nil {
			if !s.closing() {
				s.cfg.Failed(fmt.Errorf("writing pages: %w", err))
			}
			return
		}
		s.releaseWriters()
	}
}

func (s *Store) deleteDropped() error {
	s.mu.Lock()
	gone := s.dropped
	s.dropped = nil
	s.mu.Unlock()
	for _, serial := range gone {
		keys, err := s.pages.Keys(serial.prefix())
		if err != nil {
			return err
		}
		deletions := make([]platform.Page, len(keys))
		for i, key := range keys {
			deletions[i].Key = key
		}
		if err := s.writePages(deletions); err != nil {
			return err
		}
	}
	return nil
}
