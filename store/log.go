package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
)

// LSN numbers a log's records, from one.
type LSN uint64

const (
	// syncInterval is the longest that a written record stays unsynced.
	syncInterval = time.Second
	// maxUnsynced bytes are synced sooner, since all witnesses keep them in RAM until then.
	maxUnsynced = 2 << 20
	// recordHeadSize is a record's length and checksum, four bytes each.
	recordHeadSize = 8
	// maxIdleBuffer is the largest buffer that a log keeps for its next write.
	maxIdleBuffer = 768 << 10
)

var errClosed = errors.New("the store is closed")

// Log is an append-only, checksummed log with group commit: whatever is appended
// while one write is under way shares the next write and its sync. It is a run
// of segment files, each named after its first record.
type Log struct {
	segments *segments
	failed   func(error)
	crc      *crc32.Table
	wake     task.Signal
	done     chan struct{}
	synced   atomic.Uint64 // the first LSN that is not known to be on disk
	steps    atomic.Uint64 // odd while a write is under way
	appended atomic.Int64  // bytes, those replayed included

	mu      sync.Mutex
	pending codec.Coder
	next    LSN
	waiters []func(error)
	urgent  bool // a waiter needs a sync
	err     error
}

// LogConfig describes a log.
type LogConfig struct {
	Files        platform.Files
	Prefix       string // of the segments' names
	SegmentBytes int
	// From is the first record that Replay must see.
	From LSN
	// Replay receives records in order, all of them on disk. It must copy what
	// it keeps.
	Replay func(LSN, []byte) error
	// Gap is told when records are missing before the next one, or the end.
	Gap func(error) error
	// failed, unless nil, is told when a write fails, which ends the log.
	failed func(error)
}

// OpenLog replays a log and makes it ready for appends.
func OpenLog(cfg LogConfig) (*Log, error) {
	l := &Log{failed: cfg.failed, crc: crc32.MakeTable(crc32.Castagnoli), wake: task.NewSignal(), done: make(chan struct{})}
	var err error
	if l.segments, err = openSegments(cfg); err != nil {
		return nil, err
	}
	if err := l.replay(cfg); err != nil {
		return nil, err
	}
	if err := l.segments.start(l.next); err != nil {
		return nil, err
	}
	l.synced.Store(uint64(l.next))
	l.pending = emptyWrite(nil)
	go l.run()
	return l, nil
}

// Append adds a record. It reaches the disk with the next notify or Sync.
func (l *Log) Append(record codec.Value) LSN {
	l.mu.Lock()
	defer l.mu.Unlock()
	start := len(l.pending.Buffer())
	l.pending = codec.Writer(append(l.pending.Buffer(), make([]byte, recordHeadSize)...))
	record.Code(&l.pending)
	framed := l.pending.Buffer()[start:]
	binary.LittleEndian.PutUint32(framed, uint32(len(framed)-recordHeadSize))
	binary.LittleEndian.PutUint32(framed[4:], crc32.Checksum(framed[recordHeadSize:], l.crc))
	l.appended.Add(int64(len(framed)))
	l.next++
	return l.next - 1
}

// Next returns the LSN of the next record.
func (l *Log) Next() LSN {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.next
}

// notify calls done, on another goroutine, once all records so far are written
// and, with sync, on disk. It must not block.
func (l *Log) notify(sync bool, done func(error)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil {
		go done(l.err)
		return
	}
	l.waiters, l.urgent = append(l.waiters, done), l.urgent || sync
	l.wake.Raise()
}

// Sync returns once all records so far are on disk.
func (l *Log) Sync() error {
	result := make(chan error, 1)
	l.notify(true, func(err error) { result <- err })
	return <-result
}

// Trim deletes the segments that hold only records before an LSN.
func (l *Log) Trim(before LSN) error { return l.segments.trim(before) }

// Close syncs the log and ends it.
func (l *Log) Close() error {
	err := l.Sync()
	l.mu.Lock()
	if l.err == nil {
		l.err = errClosed
	}
	l.mu.Unlock()
	l.wake.Raise()
	<-l.done
	if err == nil {
		err = l.segments.markEnd()
	}
	return errors.Join(err, l.segments.file.Close())
}

func (l *Log) run() {
	defer close(l.done)
	var (
		spare   []byte
		waiters []func(error)
		overdue <-chan time.Time
	)
	for {
		late := false
		select {
		case <-l.wake:
		case <-overdue:
			late, spare, overdue = true, nil, nil
		}
		l.mu.Lock()
		records, next, err := l.pending.Buffer(), l.next, l.err
		l.pending, l.waiters, waiters = emptyWrite(spare), waiters[:0], l.waiters
		sync := late || l.urgent
		l.urgent = false
		l.mu.Unlock()

		if err == nil {
			err = l.write(records, next, sync)
		}
		if err == nil && late {
			err = l.segments.markEnd()
		}
		if err != nil {
			l.fail(err, waiters)
			return
		}
		for _, done := range waiters {
			done(nil)
		}
		clear(waiters)
		if spare = records[:0]; cap(spare) > maxIdleBuffer {
			spare = nil
		}
		if l.isSynced(next-1) && l.segments.marked {
			overdue = nil
		} else if overdue == nil {
			overdue = time.After(syncInterval)
		}
	}
}

// emptyWrite starts a write in a buffer, with room for a mark.
func emptyWrite(buf []byte) codec.Coder { return codec.Writer(append(buf, make([]byte, markSize)...)) }

// write stores the records that end before next.
func (l *Log) write(records []byte, next LSN, sync bool) error {
	l.steps.Add(1)
	defer l.steps.Add(1)
	full, err := l.segments.write(records)
	if err == nil && (full || sync || l.segments.unsynced > maxUnsynced) && !l.isSynced(next-1) {
		if err = l.segments.sync(); err == nil {
			l.synced.Store(uint64(next))
		}
	}
	if err == nil && full {
		err = l.segments.start(next)
	}
	if err != nil {
		return fmt.Errorf("writing the log: %w", err)
	}
	return nil
}

// fail ends the log: after a failed write or sync, nothing on disk is certain.
func (l *Log) fail(err error, waiters []func(error)) {
	if l.failed != nil && !errors.Is(err, errClosed) {
		l.failed(err)
	}
	l.mu.Lock()
	l.err, waiters, l.waiters = err, append(waiters, l.waiters...), nil
	l.mu.Unlock()
	for _, done := range waiters {
		done(err)
	}
}

func (l *Log) isSynced(lsn LSN) bool { return uint64(lsn) < l.synced.Load() }
