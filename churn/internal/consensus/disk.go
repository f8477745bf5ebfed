package consensus

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strings"
	"sync/atomic"

	"go.etcd.io/raft/v3"
	"go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/store"
)

const (
	filePrefix   = "raft-"
	muteSuffix   = ".mute"
	segmentBytes = 256 << 10
	// keptEntries stay in memory behind a snapshot, for followers that lag a little.
	keptEntries = 64
)

// disk is Raft's storage: all of it in memory, and on disk as one file with the
// last snapshot and a log of what came after.
type disk struct {
	*raft.MemoryStorage
	files platform.Files
	name  string // of the file; the log's segments start with it
	log   *store.Log
	mute  atomic.Bool
	// hard is kept here too, since InitialState is not safe once Raft runs.
	hard atomic.Pointer[raftpb.HardState]
}

// record is a log record or, with a snapshot, the file. Its parts are protobufs.
type record struct {
	from     store.LSN // in the file: the first log record after it
	snapshot []byte
	hard     []byte
	entries  [][]byte
}

func (r *record) Code(c *codec.Coder) {
	codec.Int(c, &r.from)
	codec.Bytes(c, &r.snapshot)
	codec.Bytes(c, &r.hard)
	codec.List(c, &r.entries, codec.Bytes)
}

func fileName(era grid.Era) string { return fmt.Sprintf("%s%08x", filePrefix, era) }

// ForgetBefore deletes the states of the eras before one that is known durably.
func ForgetBefore(files platform.Files, era grid.Era) error {
	names, err := files.List()
	for past := grid.Era(0); err == nil && past < era; past++ {
		name := fileName(past)
		if slices.ContainsFunc(names, func(file string) bool { return isPartOf(name, file) }) {
			err = forget(files, name)
		}
	}
	return err
}

func isPartOf(name, file string) bool {
	return strings.HasPrefix(file, name) && file != name+muteSuffix
}

// forget deletes a state. The mark that stays keeps the node from voting in that era.
func forget(files platform.Files, name string) error {
	names, err := files.List()
	if err == nil {
		err = files.Replace(name+muteSuffix, nil)
	}
	for _, old := range names {
		if err == nil && isPartOf(name, old) {
			err = files.Remove(old)
		}
	}
	return err
}

// unmute ends the muteness durably, or leaves it to the next try.
func (d *disk) unmute() {
	// A removal is durable only with a later Replace.
	if err := d.files.Remove(d.name + muteSuffix); (err == nil || errors.Is(err, fs.ErrNotExist)) && d.writeFile() == nil {
		d.mute.Store(false)
	}
}

func openDisk(files platform.Files, era grid.Era) (*disk, error) {
	d := &disk{MemoryStorage: raft.NewMemoryStorage(), files: files, name: fileName(era)}
	if _, err := files.Read(d.name + muteSuffix); err == nil {
		d.mute.Store(true)
	}
	var base record
	err := store.ReadFile(files, d.name, &base)
	if err == nil {
		err = believe(func() error { return d.load(&base) })
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	d.log, err = store.OpenLog(store.LogConfig{
		Files: files, Prefix: d.name + "-", SegmentBytes: segmentBytes, From: base.from,
		Gap: func(err error) error { return fmt.Errorf("%w: %w", store.ErrCorrupt, err) },
		Replay: func(_ store.LSN, data []byte) error {
			var r record
			if err := codec.Decode(data, &r); err != nil {
				return err
			}
			return believe(func() error { return d.load(&r) })
		},
	})
	return d, err
}

// believe hands stored state to the library, which panics if that does not hang together,
// as when a file is missing. Any failure is damage.
func believe(read func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", store.ErrCorrupt, cause)
		}
	}()
	if err := read(); err != nil {
		return fmt.Errorf("%w: %w", store.ErrCorrupt, err)
	}
	return nil
}

func (d *disk) load(r *record) error {
	snapshot, hard := &raftpb.Snapshot{}, &raftpb.HardState{}
	err := errors.Join(proto.Unmarshal(r.snapshot, snapshot), proto.Unmarshal(r.hard, hard))
	entries := make([]*raftpb.Entry, len(r.entries))
	for i, data := range r.entries {
		entries[i] = &raftpb.Entry{}
		err = errors.Join(err, proto.Unmarshal(data, entries[i]))
	}
	if err != nil {
		return err
	}
	return d.remember(snapshot, hard, entries)
}

func (d *disk) remember(snapshot *raftpb.Snapshot, hard *raftpb.HardState, entries []*raftpb.Entry) error {
	var err error
	if !raft.IsEmptySnap(snapshot) {
		err = d.ApplySnapshot(snapshot)
	}
	if !raft.IsEmptyHardState(hard) {
		d.hard.Store(hard)
		err = errors.Join(err, d.SetHardState(hard))
	}
	return errors.Join(err, d.Append(entries))
}

func (d *disk) empty() bool {
	last, _ := d.LastIndex()
	return last == 0
}

// found starts a Raft group of one.
func (d *disk) found(self grid.NodeID, m *grid.Map) error {
	one := uint64(1)
	return d.save(raft.Ready{
		HardState: &raftpb.HardState{Term: &one, Commit: &one},
		Snapshot: &raftpb.Snapshot{
			Data:     codec.Append(nil, m.Since(0)),
			Metadata: &raftpb.SnapshotMetadata{Index: &one, Term: &one, ConfState: &raftpb.ConfState{Voters: []uint64{uint64(self)}}},
		},
	})
}

// save makes durable what Raft is about to promise.
func (d *disk) save(rd raft.Ready) error {
	if err := d.remember(rd.Snapshot, rd.HardState, rd.Entries); err != nil {
		return err
	}
	if !raft.IsEmptySnap(rd.Snapshot) {
		return d.writeFile()
	}
	if !rd.MustSync {
		return nil
	}
	r, err := d.recordOf(rd.Entries)
	if err != nil {
		return err
	}
	d.log.Append(r)
	return d.log.Sync()
}

func (d *disk) recordOf(entries []*raftpb.Entry) (*record, error) {
	hard, err := proto.Marshal(d.hard.Load())
	r := &record{hard: hard, entries: make([][]byte, len(entries))}
	for i := 0; err == nil && i < len(entries); i++ {
		r.entries[i], err = proto.Marshal(entries[i])
	}
	return r, err
}

// compact takes a snapshot of the map at an applied index.
func (d *disk) compact(index uint64, conf *raftpb.ConfState, m *grid.Map) error {
	if _, err := d.CreateSnapshot(index, conf, codec.Append(nil, m.Since(0))); err != nil {
		return err
	}
	if first, _ := d.FirstIndex(); index > first+keptEntries {
		if err := d.Compact(index - keptEntries); err != nil {
			return err
		}
	}
	return d.writeFile()
}

// writeFile stores all that is in memory from the snapshot on, and trims the log.
func (d *disk) writeFile() error {
	snapshot, err := d.Snapshot()
	if err != nil {
		return err
	}
	var entries []*raftpb.Entry
	if last, _ := d.LastIndex(); last > snapshot.GetMetadata().GetIndex() {
		if entries, err = d.Entries(snapshot.GetMetadata().GetIndex()+1, last+1, math.MaxUint64); err != nil {
			return err
		}
	}
	r, err := d.recordOf(entries)
	if err != nil {
		return err
	}
	if r.snapshot, err = proto.Marshal(snapshot); err != nil {
		return err
	}
	r.from = d.log.Next()
	if err := store.WriteFile(d.files, d.name, r); err != nil {
		return err
	}
	return d.log.Trim(r.from)
}
