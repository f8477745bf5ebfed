package store

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
)

const (
	// minFreeBytes is the free space below which a disk is short. It covers the pages'
	// own reserve, and the writes that arrive before all holders have heard.
	minFreeBytes = 256 << 20
	// ampleFreeBytes ends the shortage. The gap keeps the state from flapping.
	ampleFreeBytes = minFreeBytes + 2*ballastBytes
	// ballastBytes are held back for a disk that fills all at once. They let the logs
	// record the shortage, and the deletes that follow.
	ballastBytes = 32 << 20
	// spaceInterval passes between two looks at the disk, and two tries of a write.
	spaceInterval = time.Second
	// stuckLooks in a row must find a write waiting, before the node counts as stuck.
	stuckLooks = 2
)

// Room tells how a disk stands.
type Room uint8

// The rooms, from best to worst.
const (
	ample Room = iota
	// Short is a disk on which the data should not grow.
	Short
	// Stuck is a disk on which writes wait for space.
	Stuck
)

// Space keeps a full disk from ending a node. It watches the free space, so that
// growth can be refused in time, and gives out Files and Pages whose writes wait
// where they would fail with platform.ErrNoRoom. To their users a full disk is a slow
// one. A failed sync is never repeated.
type Space struct {
	files platform.Files
	log   *slog.Logger
	tasks *task.Group

	mu sync.Mutex
	// changed is nil until Start.
	changed func()
	room    Room
	// release gives the ballast back, and is nil while there is none.
	release func()
	waiting int // writes
	looks   int // in a row that found a write waiting
}

// NewSpace returns the watcher of a disk. Until Start no write waits, so a node that
// has no room to start says so.
func NewSpace(files platform.Files, log *slog.Logger) *Space {
	return &Space{files: files, log: log, tasks: task.NewGroup()}
}

// Start begins to watch. It calls changed, which must not block, when Room changes.
func (s *Space) Start(changed func()) {
	s.mu.Lock()
	s.changed = changed
	s.mu.Unlock()
	s.tasks.Go(func(ctx context.Context) {
		for s.look(); task.Sleep(ctx, spaceInterval); {
			s.look()
		}
	})
}

// Close makes the waiting writes fail, and leaves the ballast's room to the last ones.
func (s *Space) Close() {
	s.tasks.Stop()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.dropBallastLocked()
}

// Room tells how the disk stands. A nil Space is always ample.
func (s *Space) Room() Room {
	if s == nil {
		return ample
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.room
}

func (s *Space) look() {
	free := s.files.Free()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.looks++; s.waiting == 0 {
		s.looks = 0
	}
	switch {
	case s.looks >= stuckLooks:
		s.setLocked(Stuck)
	case s.waiting > 0, free < minFreeBytes, free < ampleFreeBytes && s.room != ample:
		s.setLocked(Short)
	case s.release != nil:
		s.setLocked(ample)
	default:
		// A quota shows only here: the disk itself has room.
		var err error
		if s.release, err = s.files.Reserve(ballastBytes); errors.Is(err, platform.ErrNoRoom) {
			s.setLocked(Short)
		} else {
			s.setLocked(ample)
		}
	}
}

func (s *Space) setLocked(room Room) {
	if room == s.room {
		return
	}
	switch s.room = room; room {
	case ample:
		s.log.Info("the disk has room again")
	case Short:
		s.log.Warn("the disk is nearly full, so this node's groups take no more; make room on it", "wanted_free_mib", ampleFreeBytes>>20)
	case Stuck:
		s.log.Error("the disk is full, and writes wait; make room on it", "wanted_free_mib", ampleFreeBytes>>20)
	}
	s.changed()
}

func (s *Space) dropBallastLocked() (had bool) {
	if had = s.release != nil; had {
		s.release()
		s.release = nil
	}
	return had
}

// persist repeats a write that has returned err, for as long as it finds no room.
func (s *Space) persist(err error, write func() error) error {
	if !errors.Is(err, platform.ErrNoRoom) {
		return err
	}
	s.mu.Lock()
	if s.changed == nil {
		s.mu.Unlock()
		return err
	}
	s.waiting++
	freed := s.dropBallastLocked()
	s.setLocked(max(s.room, Short))
	s.mu.Unlock()
	for errors.Is(err, platform.ErrNoRoom) && (freed || task.Sleep(s.tasks.Context(), spaceInterval)) {
		freed, err = false, write()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.waiting--
	return err
}
