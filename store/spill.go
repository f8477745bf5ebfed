package store

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
)

const (
	// flushBytes is the size of one write of pages.
	flushBytes = 4 << 20
	// overdraft is how far pages may exceed their budget before writers wait.
	overdraft = 8 << 20
	// spillRounds bounds one spill, so that steady writers cannot put off a checkpoint.
	spillRounds = 8
)

// memory counts what a node's buckets keep in RAM. Indexes cannot spill, so
// pages get what the limit leaves, though never less than a quarter of it.
type memory struct {
	limit               int64
	pages, dirty, index atomic.Int64
	// tails counts the logs' tails, which have a bound of their own.
	tails    atomic.Int64
	chunks   sync.Pool // of *chunk
	pressure task.Signal
}

func (m *memory) excess() int64 { return m.pages.Load() - max(m.limit-m.index.Load(), m.limit/4) }
func (m *memory) over() bool    { return m.excess() > 0 }
func (m *memory) hasRoom() bool { return m.excess() < overdraft/2 }
func (m *memory) swamped() bool { return m.excess() > overdraft }

func (m *memory) grow(bytes int64) {
	if m.pages.Add(bytes); m.over() {
		m.pressure.Raise()
	}
}

// spill moves cold pages out of RAM until the rest are within the budget.
func (s *Store) spill() error {
	goal := -min(flushBytes, s.memory.limit/16)
	for range spillRounds {
		if s.memory.excess() <= goal || s.closing() {
			return nil
		}
		buckets := s.Buckets()
		share := max(flushBytes/int64(max(len(buckets), 1)), pageBytes)
		var dirty []platform.Page
		for _, b := range buckets {
			b.mu.Lock()
			dirty = b.slab.sweep(min(share, s.memory.excess()-goal), dirty)
			b.mu.Unlock()
		}
		if err := s.writePages(dirty); err != nil {
			return err
		}
		s.releaseWriters()
	}
	if s.memory.over() {
		s.wake.Raise()
	}
	return nil
}

// writePages stores copies of pages. The log goes first, so that no page on disk
// is ever ahead of it.
func (s *Store) writePages(pages []platform.Page) error {
	if len(pages) == 0 {
		return nil
	}
	if s.log != nil { // it is nil during the replay, when all of it is on disk
		if err := s.log.Sync(); err != nil {
			return err
		}
	}
	return s.pages.Write(pages)
}

// sweep moves a clock hand over up to want bytes of cold pages. It evicts the
// clean ones, and appends copies of the dirty ones to out, which the next sweep
// then finds clean. Only the flusher sweeps, and it writes out before it sweeps
// again.
func (s *slab) sweep(want int64, out []platform.Page) []platform.Page {
	start, copied := s.hand, len(out)
	s.hand = s.eachPage(start, func(c *class, first slot.Rank, p *page) bool {
		switch {
		case want <= 0:
			return false
		case p.cells == nil:
		case p.touched:
			p.touched = false
		case p.dirty:
			want -= int64(len(p.cells))
			out = append(out, s.flush(c, first, p))
		default:
			want -= int64(len(p.cells))
			s.evict(p)
		}
		return true
	})
	if len(out) > copied {
		s.hand = start
	} else if s.hand == slot.EndRank {
		s.hand = 0
	}
	return out
}

// dirtyPages returns copies of up to flushBytes of dirty pages from a rank on,
// and the rank to go on from.
func (s *slab) dirtyPages(from slot.Rank) (out []platform.Page, next slot.Rank) {
	room := flushBytes
	next = s.eachPage(from, func(c *class, first slot.Rank, p *page) bool {
		if room <= 0 {
			return false
		}
		if p.dirty {
			out = append(out, s.flush(c, first, p))
			room -= c.pageSize()
		}
		return true
	})
	for i := range s.classes {
		c := &s.classes[i]
		for n := len(c.pages); n > 0 && c.pages[n-1].used == 0 && !c.pages[n-1].dirty; n-- {
			c.pages = c.pages[:n-1]
		}
	}
	return out, next
}

// flush returns a copy of a page, or its deletion, and counts the page as clean.
func (s *slab) flush(c *class, first slot.Rank, p *page) platform.Page {
	p.dirty = false
	s.memory.dirty.Add(-int64(c.pageSize()))
	return platform.Page{Key: s.key(first), Value: slices.Clone(p.cells)}
}

// eachPage visits the pages from a rank on until visit says stop, and returns
// the first rank of that page.
func (s *slab) eachPage(from slot.Rank, visit func(*class, slot.Rank, *page) bool) slot.Rank {
	for id := from.Class(); id < slot.Classes; id, from = id+1, (id + 1).Rank(0) {
		c := &s.classes[id]
		for at := from.Index() / c.perPage; at < len(c.pages); at++ {
			if first := id.Rank(at * c.perPage); !visit(c, first, &c.pages[at]) {
				return first
			}
		}
	}
	return slot.EndRank
}
