// Package store keeps one node's data and parity buckets: their cells in RAM,
// their changes in one log, and their checkpoint and overflow in pages on disk.
//
// It is a part of package node, and no interface for other programs.
package store

import (
	"context"
	"encoding/binary"
	"errors"
	"log/slog"
	"slices"
	"sync"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
)

// Config describes a store.
type Config struct {
	Files  platform.Files
	Pages  platform.Pages
	Memory int64
	// Space, unless nil, watches the disk of the Files and Pages.
	Space *Space
	// View holds a map of the grid. Open brings it up to the last one remembered.
	View   *grid.View
	Logger *slog.Logger
	// Failed is called, perhaps often, when the disk fails. The store then
	// acknowledges nothing more.
	Failed func(error)
}

// Store is a node's buckets.
//
// A change is logged first, and applied to the cells only once it is committed.
// So cells never need to be rolled back, and pages may go to disk at any time,
// each by itself. After a crash some are ahead of the checkpoint. Replay is
// still right, because a delta applies only to the stamp that it replaces.
type Store struct {
	cfg      Config
	settings grid.Settings
	pages    platform.Pages
	memory   memory
	log      *Log

	damage  task.Signal
	wake    task.Signal
	quit    chan struct{}
	running sync.WaitGroup

	mu          sync.Mutex
	remembered  *grid.Map
	buckets     []*Bucket
	dropped     []serial       // whose pages are still on disk
	held        []func()       // writers that wait for memory
	checkpoints []chan<- error // callers that wait for one
}

// serial tells apart all copies that a node ever had. It is the LSN of the
// copy's creation, and prefixes the keys of its pages.
type serial LSN

func (s serial) prefix() []byte { return binary.BigEndian.AppendUint64(make([]byte, 0, 12), uint64(s)) }

// Open loads the checkpoint and replays the log.
func Open(cfg Config) (*Store, error) {
	s := &Store{
		cfg: cfg, settings: cfg.View.Map().Settings, pages: cfg.Pages, damage: task.NewSignal(),
		wake: task.NewSignal(), quit: make(chan struct{}),
	}
	s.memory.limit, s.memory.pressure = cfg.Memory, s.wake
	if err := s.recover(); err != nil {
		return nil, err
	}
	s.running.Go(s.runFlusher)
	s.running.Go(s.runWatchdog)
	return s, nil
}

// Close syncs the log. It leaves Files and Pages open.
func (s *Store) Close() error {
	close(s.quit)
	s.running.Wait()
	for _, b := range s.Buckets() {
		b.upkeep()
	}
	return s.log.Close()
}

func (s *Store) closing() bool {
	select {
	case <-s.quit:
		return true
	default:
		return false
	}
}

// Remember logs a map ahead of all that is done under it. A restart finds the
// other nodes by it, and a recovery the holders of the buckets.
func (s *Store) Remember(m *grid.Map) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if m.Rev > s.remembered.Rev {
		update := m.Since(s.remembered.Rev)
		s.log.Append(&logRecord{kind: mapped, update: update})
		// A power cut must not take a node's new address, by which the others may have to meet.
		s.log.notify(len(update.Nodes) > 0, func(error) {})
		s.remembered = m
	}
}

// Buckets returns all copies.
func (s *Store) Buckets() []*Bucket {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.buckets)
}

// Bucket returns the copy in a seat, or nil.
func (s *Store) Bucket(seat grid.Seat) *Bucket {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, b := range s.buckets {
		if b.seat == seat {
			return b
		}
	}
	return nil
}

// Create makes an empty copy in a seat that has none. It takes part in nothing
// before its Join.
func (s *Store) Create(seat grid.Seat) *Bucket {
	s.mu.Lock()
	defer s.mu.Unlock()
	b := s.newBucket(serial(s.log.Append(&logRecord{kind: created, seat: seat})), seat)
	s.buckets = append(s.buckets, b)
	return b
}

// Drop deletes a copy.
func (s *Store) Drop(b *Bucket) {
	b.discard(errors.New("the copy was deleted"))
	s.mu.Lock()
	defer s.mu.Unlock()
	s.log.Append(&logRecord{kind: dropped, serial: b.serial})
	s.forget(b.serial)
	s.wake.Raise()
}

func (s *Store) forget(gone serial) {
	s.buckets = slices.DeleteFunc(s.buckets, func(b *Bucket) bool { return b.serial == gone })
	s.dropped = append(s.dropped, gone)
}

// Damaged signals when a copy has become unusable.
func (s *Store) Damaged() <-chan struct{} { return s.damage }

// WhenLogged calls done, on another goroutine, once all changes so far are as
// safe as the grid's settings ask, or with sync on disk. While memory is short
// it calls late, which is what slows writers down. done must not block.
func (s *Store) WhenLogged(sync bool, done func(error)) {
	sync = sync || !s.settings.SyncInterval
	if !s.memory.swamped() {
		s.log.notify(sync, done)
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.held = append(s.held, func() { s.log.notify(sync, done) })
	s.wake.Raise()
}

func (s *Store) releaseWriters() {
	if s.memory.swamped() {
		return
	}
	s.mu.Lock()
	held := s.held
	s.held = nil
	s.mu.Unlock()
	for _, resume := range held {
		resume()
	}
}

// Sync returns once all changes so far are on disk.
func (s *Store) Sync(ctx context.Context) error {
	result := make(chan error, 1)
	s.WhenLogged(true, func(err error) { result <- err })
	return await(ctx, result)
}

// AwaitRoom returns once memory is not short.
func (s *Store) AwaitRoom(ctx context.Context) error {
	if !s.memory.swamped() {
		return nil
	}
	return s.Sync(ctx)
}

func await(ctx context.Context, result <-chan error) error {
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Usage is the size of all copies.
type Usage struct {
	// Stored counts all pages, and Parity those of parity buckets. Spilled counts
	// the pages on disk alone, and Memory the others with the indexes.
	Stored, Parity, Spilled, Memory int64
}

// Usage returns the size of all copies.
func (s *Store) Usage() Usage {
	var u Usage
	for _, b := range s.Buckets() {
		b.mu.Lock()
		if u.Stored += b.slab.bytes; b.seat.Position.IsParity() {
			u.Parity += b.slab.bytes
		}
		b.mu.Unlock()
	}
	inRAM := s.memory.pages.Load()
	u.Spilled, u.Memory = max(0, u.Stored-inRAM), inRAM+s.memory.index.Load()
	return u
}
