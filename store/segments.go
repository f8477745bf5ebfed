package store

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// segments are a log's files. Only the last is written, and a segment is synced
// before the next is made, so only the last can end in a torn record.
type segments struct {
	files  platform.Files
	prefix string
	limit  int

	file           platform.File
	first          LSN
	size, unsynced int
	// marked is set when the last segment has no sync since its last mark.
	marked bool

	mu     sync.Mutex
	firsts []LSN
}

func openSegments(cfg LogConfig) (*segments, error) {
	names, err := cfg.Files.List()
	if err != nil {
		return nil, err
	}
	s := &segments{files: cfg.Files, prefix: cfg.Prefix, limit: cfg.SegmentBytes}
	for _, name := range names {
		if digits, ok := strings.CutPrefix(name, s.prefix); ok {
			if first, err := strconv.ParseUint(digits, 16, 64); err == nil {
				s.firsts = append(s.firsts, LSN(first))
			}
		}
	}
	slices.Sort(s.firsts)
	return s, s.trim(cfg.From)
}

func (s *segments) name(first LSN) string { return fmt.Sprintf("%s%016x", s.prefix, first) }

// start begins a new segment.
func (s *segments) start(first LSN) error {
	if s.file != nil {
		if err := s.file.Close(); err != nil {
			return err
		}
	}
	file, err := s.files.Create(s.name(first))
	if err != nil {
		return err
	}
	s.file, s.first, s.size, s.marked = file, first, 0, true
	s.mu.Lock()
	defer s.mu.Unlock()
	if !slices.Contains(s.firsts, first) {
		s.firsts = append(s.firsts, first)
	}
	return nil
}

// write appends records, which come after markSize bytes of room, to the last
// segment, and reports whether that is now full.
func (s *segments) write(records []byte) (full bool, err error) {
	if len(records) == markSize {
		return false, nil
	}
	if s.marked {
		records = records[markSize:]
	} else {
		copy(records, mark(s.first, s.size))
	}
	_, err = s.file.Write(records)
	s.size, s.unsynced, s.marked = s.size+len(records), s.unsynced+len(records), true
	return s.size >= s.limit, err
}

// markEnd writes a mark by itself, for a log that may stay idle for days.
func (s *segments) markEnd() error {
	if s.marked {
		return nil
	}
	_, err := s.file.Write(mark(s.first, s.size))
	s.size, s.marked = s.size+markSize, true
	return err
}

func (s *segments) sync() error {
	s.marked, s.unsynced = false, 0
	return s.file.Sync()
}

// A mark starts each write that follows a sync, and so proves that all before it
// was on disk. That tells damage from a torn end. It names its own place, so no
// value in a record can pass for one by chance.
const (
	markPrefix = "\xff\xff\xff\xffsync"
	markSize   = len(markPrefix) + 16
)

func mark(first LSN, offset int) []byte {
	return binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64([]byte(markPrefix), uint64(first)), uint64(offset))
}

// markedAfter reports whether a segment has a mark behind an offset.
func markedAfter(first LSN, data []byte, offset int) bool {
	for offset++; offset < len(data); offset++ {
		skip := bytes.Index(data[offset:], []byte(markPrefix))
		if skip < 0 {
			break
		}
		if offset += skip; bytes.HasPrefix(data[offset:], mark(first, offset)) {
			return true
		}
	}
	return false
}

func (s *segments) trim(before LSN) error {
	s.mu.Lock()
	n := 0
	for n+1 < len(s.firsts) && s.firsts[n+1] <= before {
		n++
	}
	old := s.firsts[:n]
	s.firsts = s.firsts[n:]
	s.mu.Unlock()
	for _, first := range old {
		if err := s.files.Remove(s.name(first)); err != nil {
			return err
		}
	}
	return nil
}
