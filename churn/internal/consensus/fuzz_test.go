package consensus

import (
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"slices"
	"testing"

	"go.etcd.io/raft/v3"
	"go.etcd.io/raft/v3/raftpb"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
)

// folder is platform.Files for one goroutine at a time.
type folder map[string][]byte

type file struct {
	folder
	name string
}

func (d folder) List() ([]string, error)                { return slices.Sorted(maps.Keys(d)), nil }
func (d folder) Replace(name string, data []byte) error { d[name] = slices.Clone(data); return nil }
func (d folder) Free() int64                            { return 1 << 40 }
func (d folder) Reserve(int64) (func(), error)          { return func() {}, nil }
func (d folder) Remove(name string) error               { delete(d, name); return nil }

func (d folder) Create(name string) (platform.File, error) { d[name] = nil; return file{d, name}, nil }

func (d folder) Read(name string) ([]byte, error) {
	if data, ok := d[name]; ok {
		return data, nil
	}
	return nil, fs.ErrNotExist
}

func (f file) Sync() error  { return nil }
func (f file) Close() error { return nil }

func (f file) Write(p []byte) (int, error) {
	f.folder[f.name] = append(f.folder[f.name], p...)
	return len(p), nil
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Whatever Raft's file and a record of its log hold under right checksums, the node starts:
// with a state that hangs together, or mute.
func FuzzRaftFiles(f *testing.F) {
	d := (&grid.Map{Head: grid.Head{Settings: grid.DefaultSettings(), File: 1}}).Draft()
	d.EditHead().Leader = d.AddNode(grid.Node{}).ID
	d.EditGroup(0)
	name, seeds := fileName(0), folder{}
	disk, err := openDisk(seeds, 0)
	must(f, err)
	entries := []*raftpb.Entry{{Index: new(uint64(2)), Term: new(uint64(2)), Data: codec.Append(nil, d.Draft().Since(1))}}
	must(f, errors.Join(disk.found(1, d.Map), disk.save(raft.Ready{HardState: &raftpb.HardState{Term: new(uint64(2)), Commit: new(uint64(2))}})))
	logged, err := disk.recordOf(entries)
	must(f, errors.Join(err, disk.log.Close()))
	f.Add(seeds[name][8:], codec.Append(nil, logged))
	f.Add(seeds[name][8:], []byte("nonsense"))
	f.Add(codec.Append(nil, &record{}), codec.Append(nil, logged))

	f.Fuzz(func(t *testing.T, base, logged []byte) {
		files := folder{}
		log, err := store.OpenLog(store.LogConfig{Files: files, Prefix: name + "-", SegmentBytes: segmentBytes})
		must(t, err)
		log.Append(wire.Raw(logged))
		must(t, errors.Join(log.Close(), store.WriteFile(files, name, wire.Raw(base))))
		r, err := Open(Config{Self: 1, Map: d.Map, Files: files, View: grid.NewView(), Logger: slog.New(slog.DiscardHandler)})
		must(t, err)
		last, _ := r.disk.LastIndex()
		if status := r.node.BasicStatus(); status.GetCommit() > last || r.Mute() && last > 0 {
			t.Errorf("it has committed %d of %d entries; mute: %t", status.GetCommit(), last, r.Mute())
		}
		must(t, r.Close())
	})
}
