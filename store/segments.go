package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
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

// replay hands the records to cfg.Replay, and sets l.next.
func (l *Log) replay(cfg LogConfig) error {
	l.next = max(cfg.From, 1)
	beyondDamage, err := l.settleLastSegment()
	if err != nil {
		return err
	}
	for _, first := range l.segments.firsts {
		if first > l.next {
			if err := cfg.Gap(fmt.Errorf("the log lacks records %d to %d", l.next, first-1)); err != nil {
				return err
			}
			l.next = first
		}
		data, err := cfg.Files.Read(l.segments.name(first))
		if err != nil {
			return err
		}
		for lsn := first; ; lsn++ {
			var record []byte
			if record, data = l.cutRecord(data); record == nil {
				break
			}
			if lsn == l.next {
				l.next++
				l.appended.Add(int64(recordHeadSize + len(record)))
				if err := cfg.Replay(lsn, record); err != nil {
					return err
				}
			}
		}
	}
	if beyondDamage <= l.next {
		return nil
	}
	// Going on from beyond the damage leaves a gap that later starts see too.
	l.next = beyondDamage
	return cfg.Gap(errors.New("a record in the log fails its checksum"))
}

// settleLastSegment writes the last segment anew, without any torn end. After a
// kill its records may be readable and yet not on disk, and nothing may be built
// on them until they are. If the segment is damaged instead, it returns an LSN
// beyond all that the segment can have held.
func (l *Log) settleLastSegment() (LSN, error) {
	s := l.segments
	if len(s.firsts) == 0 {
		return 0, nil
	}
	first := s.firsts[len(s.firsts)-1]
	data, err := s.files.Read(s.name(first))
	if err != nil {
		return 0, err
	}
	record, rest := l.cutRecord(data)
	for record != nil {
		record, rest = l.cutRecord(rest)
	}
	if whole := len(data) - len(rest); !markedAfter(first, data, whole) {
		return 0, s.files.Replace(s.name(first), data[:whole])
	}
	return first + LSN(len(data)), nil
}

// cutRecord splits off the first record, or returns nil if none is whole.
func (l *Log) cutRecord(data []byte) (record, rest []byte) {
	if len(data) >= markSize && bytes.HasPrefix(data, []byte(markPrefix)) {
		if record, rest = l.cutRecord(data[markSize:]); record != nil {
			return record, rest
		}
	}
	if len(data) < recordHeadSize {
		return nil, data
	}
	size, body := uint64(binary.LittleEndian.Uint32(data)), data[recordHeadSize:]
	if size == 0 || size > uint64(len(body)) || crc32.Checksum(body[:size], l.crc) != binary.LittleEndian.Uint32(data[4:]) {
		return nil, data
	}
	return body[:size], body[size:]
}
