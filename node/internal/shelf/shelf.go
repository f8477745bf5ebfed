// Package shelf keeps a node's segments of striped values, and moves segments
// between nodes. They are outside every bucket, since a parity holder sees all that
// its group stores.
package shelf

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
)

// maxSegments bounds the shelf's index, which is all that it keeps in memory for long.
const maxSegments = 1 << 20

var errNotHere = wire.Errorf(wire.Outdated, "the segment is not here")

// Config is what a shelf works with.
type Config struct {
	Net   *p2pnet.Net
	Files platform.Files
	// Fetched is told what a repair has received, and may delay it.
	Fetched func(ctx context.Context, bytes int64)
	Logger  *slog.Logger
}

// Shelf is one node's segments, each part in a file of its own that never changes.
//
// Invariant: it has at most one segment of an upload, and takes no other before that
// is deleted. It deletes a segment only when the holder of its manifest says so.
type Shelf struct {
	Config
	tasks            *task.Group
	doubt            task.Signal // some segment may be unneeded
	reading, mending turns
	asked            atomic.Int32 // mends that run or wait

	mu       sync.Mutex
	segments map[slot.UploadID]*segment
	bytes    int64
	uses     uint64 // counts the beginnings and ends of uses
	// dwindled is when the node last deleted a segment, or began to leave.
	dwindled time.Time
	leaving  bool
}

type segment struct {
	index slot.SegmentIndex
	parts []int // their sizes, or zero
	// users write or verify it, and the last of them came at lastUse.
	users    int
	lastUse  uint64
	deleting bool
	mend     *mend // under way
}

// Open finds the segments on disk, and adds the shelf's handlers to the net.
func Open(cfg Config) (*Shelf, error) {
	s := &Shelf{
		Config: cfg, tasks: task.NewGroup(), doubt: task.NewSignal(),
		reading: make(turns, maxReads), mending: make(turns, maxMends), segments: map[slot.UploadID]*segment{},
	}
	files, err := cfg.Files.List()
	if err != nil {
		return nil, err
	}
	for _, file := range files {
		part, size, ok := parseName(file)
		if !ok {
			continue
		}
		seg := s.segments[part.ID]
		if seg == nil {
			seg = &segment{index: part.Index}
			s.segments[part.ID] = seg
		}
		if seg.index == part.Index {
			s.noteLocked(seg, part.Part, size)
		} else if err := cfg.Files.Remove(file); err != nil { // a power cut has brought one back
			return nil, err
		}
	}
	p2pnet.Handle(s.Net, s.serveShelve)
	p2pnet.Handle(s.Net, s.serveFetchPart)
	p2pnet.Handle(s.Net, s.serveMend)
	p2pnet.Handle(s.Net, s.serveUnshelve)
	return s, nil
}

// Start begins the background work, after the net has started.
func (s *Shelf) Start() { s.tasks.Go(s.runAudits) }

// Close ends all work, after the net has ended.
func (s *Shelf) Close() error {
	s.tasks.Stop()
	return nil
}

// Usage returns the number of segments, and their size.
func (s *Shelf) Usage() (segments int, bytes int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.segments), s.bytes
}

func (s *Shelf) noteLocked(seg *segment, part, size int) {
	for len(seg.parts) <= part {
		seg.parts = append(seg.parts, 0)
	}
	s.bytes += int64(size - seg.parts[part])
	seg.parts[part] = size
}

// use keeps a segment, or the place for it, from being deleted until done is called.
func (s *Shelf) use(name wire.SegmentName) (seg *segment, done func(), err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch seg = s.segments[name.ID]; {
	case seg == nil && !s.Net.Map().Node(s.Net.Self()).Stores():
		return nil, nil, errors.New("the node takes no more segments")
	case seg == nil && len(s.segments) >= maxSegments:
		return nil, nil, fmt.Errorf("the node keeps %d segments, which is the most; join more nodes, or delete striped values", maxSegments)
	case seg == nil:
		seg = &segment{index: name.Index}
		s.segments[name.ID] = seg
	case seg.deleting || seg.index != name.Index:
		s.doubt.Raise()
		return nil, nil, errors.New("the node still has another segment of that value")
	}
	s.uses++
	seg.users, seg.lastUse = seg.users+1, s.uses
	return seg, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.uses++
		if seg.users, seg.lastUse = seg.users-1, s.uses; seg.users == 0 && len(seg.parts) == 0 {
			delete(s.segments, name.ID)
		}
	}, nil
}

// write stores one part of a segment that is in use.
func (s *Shelf) write(seg *segment, part wire.FetchPart, data []byte) error {
	if err := s.Files.Replace(fileName(part, len(data)), data); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.noteLocked(seg, part.Part, len(data))
	return nil
}

func (s *Shelf) read(part wire.FetchPart) ([]byte, error) {
	size := 0
	s.mu.Lock()
	if seg := s.segments[part.ID]; seg != nil && seg.index == part.Index && part.Part < len(seg.parts) {
		size = seg.parts[part.Part]
	}
	s.mu.Unlock()
	if size == 0 {
		return nil, errNotHere
	}
	data, err := s.Files.Read(fileName(part, size))
	if err != nil || len(data) != size {
		return nil, errNotHere
	}
	return data, nil
}

// remove deletes an upload's segment, unless it has been used after a count of uses.
func (s *Shelf) remove(id slot.UploadID, since uint64) (err error) {
	s.mu.Lock()
	seg := s.segments[id]
	if seg == nil || seg.deleting || seg.users > 0 || seg.lastUse > since {
		if s.mu.Unlock(); seg != nil {
			s.doubt.Raise()
		}
		return nil
	}
	seg.deleting = true
	parts := slices.Clone(seg.parts)
	s.mu.Unlock()
	for n, size := range parts {
		part := wire.FetchPart{SegmentName: wire.SegmentName{ID: id, Index: seg.index}, Part: n}
		if failure := s.Files.Remove(fileName(part, size)); !errors.Is(failure, fs.ErrNotExist) {
			err = errors.Join(err, failure)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if seg.deleting = false; err == nil {
		for n := range parts {
			s.noteLocked(seg, n, 0)
		}
		delete(s.segments, id)
		s.dwindled = time.Now()
	}
	return err
}
