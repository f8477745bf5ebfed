package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
)

// This file reads a log's segments back when it opens.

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
