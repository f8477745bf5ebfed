package store

import (
	"context"
	"errors"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
)

// Condemn marks a copy as damaged, on the word of a check in an epoch.
func (b *Bucket) Condemn(e grid.Epoch) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if err := b.inEpoch(e); err != nil {
		return err
	}
	_ = b.fail(errors.New("it does not match its group"))
	return nil
}

// Scrub reads every page that is on disk, at about rate bytes a second. A bad one
// is written anew if it is in RAM, and otherwise damages its copy.
func (s *Store) Scrub(ctx context.Context, rate int) {
	bad := false
	for _, b := range s.Buckets() {
		for from := slot.Rank(0); from < slot.EndRank; {
			next, read, err := b.scrubPage(from)
			if from, bad = next, bad || err != nil; !task.Sleep(ctx, time.Duration(read)*time.Second/time.Duration(rate)) {
				return
			}
		}
	}
	if bad {
		_ = s.awaitCheckpoint(ctx) // a failure ends the node
	}
}

// scrubPage verifies the first page on disk from a rank on.
func (b *Bucket) scrubPage(from slot.Rank) (next slot.Rank, read int, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := b.slab
	next = s.eachPage(from, func(c *class, first slot.Rank, p *page) bool {
		if read > 0 || p.used == 0 || p.dirty {
			return read == 0
		}
		read = c.pageSize()
		if _, err = s.disk.Get(s.key(first)); err != nil && p.cells == nil {
			_ = b.fail(err)
		} else if err != nil {
			s.markDirty(c, p)
		}
		return true
	})
	return next, read, err
}
