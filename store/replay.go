package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/lhgrid/lhgrid/internal/codec"
)

// replayer rebuilds a store from its checkpoint and log.
type replayer struct {
	store *Store
	// next holds, for each copy, the first record that it has yet to see.
	next map[serial]LSN
}

func (s *Store) recover() error {
	var cp checkpoint
	if err := ReadEither(s.cfg.Files, checkpointFile, &cp); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	s.cfg.View.Install(&cp.image)
	r := replayer{store: s, next: map[serial]LSN{}}
	for _, snap := range cp.buckets {
		if err := r.restore(snap); err != nil {
			return err
		}
	}
	if !s.hasPagesOf(&cp) {
		_ = r.gap(errors.New("pages of the last checkpoint are missing"))
		// The next checkpoint writes its marker first, which must not make this one seem whole.
		for i := range cp.buckets {
			cp.buckets[i].damaged = true
		}
		if err := WriteTwice(s.cfg.Files, checkpointFile, &cp); err != nil {
			return err
		}
	}
	log, err := OpenLog(LogConfig{
		Files: s.cfg.Files, Prefix: logPrefix, SegmentBytes: segmentBytes,
		From: cp.from, Replay: r.replay, Gap: r.gap, failed: s.cfg.Failed,
	})
	s.log, s.remembered = log, s.cfg.View.Map()
	return err
}

// hasPagesOf reports whether the disk has the page that a checkpoint wrote last.
func (s *Store) hasPagesOf(cp *checkpoint) bool {
	marker, err := s.pages.Get([]byte(markerKey))
	return cp.from == 0 || err == nil && len(marker) == 8 && LSN(binary.BigEndian.Uint64(marker)) >= cp.from
}

func (r *replayer) restore(snap snapshot) error {
	if p := snap.seat.Position; !p.IsParity() && int(p) >= r.store.settings.GroupSize {
		return fmt.Errorf("%s is outside its group: %w", snap.seat, codec.ErrMalformed)
	}
	b := r.store.newBucket(snap.serial, snap.seat)
	r.store.buckets, r.next[snap.serial] = append(r.store.buckets, b), snap.next
	b.join(snap.since, snap.tails, snap.full)
	b.promised = snap.promised
	if err := b.slab.load(b.found); err != nil {
		_ = b.fail(err)
	} else if snap.damaged {
		_ = b.fail(errors.New("it was damaged before the restart"))
	}
	return nil
}

// gap gives up every copy, as any of them may have lost a promise or a change.
func (r *replayer) gap(cause error) error {
	for _, b := range r.store.buckets {
		_ = b.fail(cause)
	}
	return nil
}

func (r *replayer) replay(lsn LSN, data []byte) error {
	var rec logRecord
	if err := codec.Decode(data, &rec); err != nil {
		return fmt.Errorf("log record %d: %w", lsn, err)
	}
	s := r.store
	at := slices.IndexFunc(s.buckets, func(b *Bucket) bool { return b.serial == rec.serial })
	switch {
	case rec.kind == mapped:
		s.cfg.View.Install(rec.update)
	case rec.kind == created:
		return r.restore(snapshot{serial: serial(lsn), seat: rec.seat})
	case rec.kind == dropped:
		if at >= 0 {
			s.buckets[at].discard(errClosed)
		}
		s.forget(rec.serial)
	case at >= 0 && lsn >= r.next[rec.serial]:
		s.buckets[at].redo(lsn, &rec)
	}
	if s.memory.swamped() {
		return s.spill()
	}
	return nil
}

// redo repeats a logged event. A failure damages the copy, not the store. A damaged
// copy still takes what it can, in case it has to be salvaged.
func (b *Bucket) redo(lsn LSN, rec *logRecord) {
	switch rec.kind {
	case sealed:
		b.promised = rec.epoch
	case joined:
		b.join(rec.epoch, rec.tails, rec.full)
	case filled:
		b.full = true
	case appended:
		at := slices.IndexFunc(b.columns, func(c column) bool { return c.id == rec.column })
		if at < 0 || !rec.batch.Empty() && rec.batch.Prev != b.columns[at].head {
			_ = b.fail(fmt.Errorf("log record %d does not follow the one before", lsn))
			return
		}
		c := &b.columns[at]
		if !rec.batch.Empty() {
			c.push(rec.batch, lsn)
		}
		_ = b.commit(c, rec.committed, rec.stable)
	}
}
