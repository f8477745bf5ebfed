package store

import (
	"context"
	"encoding/binary"
	"slices"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/slot"
)

const (
	checkpointFile = "checkpoint"
	// markerKey names the page that each checkpoint writes last. If that is older
	// than the checkpoint's file, the disk has lost pages that it had acknowledged.
	markerKey    = "checkpoint"
	logPrefix    = "log-"
	segmentBytes = 8 << 20
	// A checkpoint starts when the log has grown to logPerDirty times the dirty
	// pages, within these bounds: a byte costs Badger several times what it costs the log.
	logPerDirty      = 4
	minCheckpointLog = 32 << 20
	maxCheckpointLog = 1 << 30
)

// checkpoint is what replay starts from, beside the pages.
type checkpoint struct {
	from    LSN
	image   grid.Update
	buckets []snapshot
}

// snapshot is a bucket without its cells, with all records before next.
type snapshot struct {
	serial          serial
	seat            grid.Seat
	next            LSN
	promised, since grid.Epoch
	full, damaged   bool
	tails           []change.Tail
}

func (cp *checkpoint) Code(c *codec.Coder) {
	codec.Int(c, &cp.from)
	cp.image.Code(c)
	codec.Values(c, &cp.buckets)
}

func (s *snapshot) Code(c *codec.Coder) {
	codec.Int(c, &s.serial)
	s.seat.Code(c)
	codec.Int(c, &s.next)
	codec.Int(c, &s.promised)
	codec.Int(c, &s.since)
	codec.Flags(c, &s.full, &s.damaged)
	codec.Values(c, &s.tails)
}

// checkpointIsDue is given the log's growth since the last one. On a disk that is filling
// it does not wait for much, as trimming the log takes room for the dirty pages first.
func (s *Store) checkpointIsDue(logged int64) bool {
	dirty := s.memory.dirty.Load()
	return logged > minCheckpointLog && (logged > min(logPerDirty*dirty, maxCheckpointLog) || s.cfg.Files.Free()-dirty < 2*minFreeBytes)
}

// awaitCheckpoint returns once all cells, as they are now, are on disk.
func (s *Store) awaitCheckpoint(ctx context.Context) error {
	result := make(chan error, 1)
	s.mu.Lock()
	s.checkpoints = append(s.checkpoints, result)
	s.mu.Unlock()
	s.wake.Raise()
	return await(ctx, result)
}

func (s *Store) checkpoint() error {
	s.mu.Lock()
	cp, buckets := checkpoint{from: s.log.Next(), image: *s.remembered.Since(0)}, slices.Clone(s.buckets)
	s.mu.Unlock()
	for _, b := range buckets {
		cp.buckets = append(cp.buckets, b.snapshot())
	}
	if err := s.flushAll(buckets); err != nil {
		return err
	}
	// The log must still tell of every drop whose pages remain.
	if err := s.deleteDropped(); err != nil {
		return err
	}
	if err := s.writePages([]platform.Page{{Key: []byte(markerKey), Value: binary.BigEndian.AppendUint64(nil, uint64(cp.from))}}); err != nil {
		return err
	}
	if err := WriteTwice(s.cfg.Files, checkpointFile, &cp); err != nil {
		return err
	}
	return s.log.Trim(cp.from)
}

// flushAll writes every page that is dirty now.
func (s *Store) flushAll(buckets []*Bucket) error {
	var pages []platform.Page
	size := 0
	for _, b := range buckets {
		for from := slot.Rank(0); from < slot.EndRank; {
			var more []platform.Page
			b.mu.Lock()
			more, from = b.slab.dirtyPages(from)
			b.mu.Unlock()
			for _, p := range more {
				pages, size = append(pages, p), size+len(p.Key)+len(p.Value)
			}
			if size < flushBytes {
				continue
			}
			if err := s.writeAndRelieve(pages); err != nil {
				return err
			}
			pages, size = nil, 0
		}
	}
	return s.writePages(pages)
}

// writeAndRelieve keeps writers going during a long checkpoint.
func (s *Store) writeAndRelieve(pages []platform.Page) error {
	if s.closing() {
		return errClosed
	}
	if err := s.writePages(pages); err != nil || !s.memory.over() {
		return err
	}
	return s.spill()
}

func (b *Bucket) snapshot() snapshot {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := snapshot{
		serial: b.serial, seat: b.seat, next: b.store.log.Next(),
		promised: b.promised, since: b.since, full: b.full, damaged: b.err != nil,
	}
	for i := range b.columns {
		c := &b.columns[i]
		s.tails = append(s.tails, c.tailAfter(min(c.applied, c.stable), noLimit))
	}
	return s
}
