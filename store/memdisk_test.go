package store_test

import (
	"bytes"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// memDisk is platform.Files and platform.Pages in memory. A power cut leaves it
// running, and yields a second disk with what would have survived.
type memDisk struct {
	mu    sync.Mutex
	rng   *rand.Rand
	files map[string]*memFile
	pages map[string][]byte
	// cutIn counts the writes down to a power cut, which sets survivor.
	cutIn    int
	survivor *memDisk
	// broken, unless nil, is the error of every sync.
	broken error
}

type memFile struct {
	disk   *memDisk
	data   []byte
	synced int
}

func newMemDisk(seed uint64) *memDisk {
	return &memDisk{rng: rand.New(rand.NewPCG(seed, 1)), files: map[string]*memFile{}, pages: map[string][]byte{}}
}

func (d *memDisk) locked(do func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	do()
}

// write makes one change that a power cut may come just before.
func (d *memDisk) write(change func()) {
	d.locked(func() {
		if d.cutIn--; d.cutIn == 0 {
			d.survivor = d.remains()
		}
		change()
	})
}

// remains keeps a random part of what each file has not synced.
func (d *memDisk) remains() *memDisk {
	after := newMemDisk(d.rng.Uint64())
	after.pages = maps.Clone(d.pages)
	for _, name := range slices.Sorted(maps.Keys(d.files)) {
		f := d.files[name]
		size := f.synced + d.rng.IntN(len(f.data)-f.synced+1)
		after.files[name] = &memFile{disk: after, data: f.data[:size:size], synced: size}
	}
	return after
}

func (d *memDisk) cutNow() (after *memDisk) {
	d.locked(func() { after = d.remains() })
	return after
}

func (d *memDisk) cutSoFar() (after *memDisk) {
	d.locked(func() { after = d.survivor })
	return after
}

func (d *memDisk) List() (names []string, _ error) {
	d.locked(func() { names = slices.Sorted(maps.Keys(d.files)) })
	return names, nil
}

func (d *memDisk) Read(name string) ([]byte, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if f := d.files[name]; f != nil {
		return bytes.Clone(f.data), nil
	}
	return nil, fs.ErrNotExist
}

func (d *memDisk) Create(name string) (platform.File, error) {
	f := &memFile{disk: d}
	d.write(func() { d.files[name] = f })
	return f, nil
}

func (d *memDisk) Replace(name string, data []byte) error {
	d.write(func() { d.files[name] = &memFile{disk: d, data: bytes.Clone(data), synced: len(data)} })
	return nil
}

func (d *memDisk) Remove(name string) error {
	d.write(func() { delete(d.files, name) })
	return nil
}

func (f *memFile) Write(data []byte) (int, error) {
	f.disk.write(func() { f.data = append(f.data, data...) })
	return len(data), nil
}

func (f *memFile) Sync() (err error) {
	f.disk.write(func() {
		if err = f.disk.broken; err == nil {
			f.synced = len(f.data)
		}
	})
	return err
}

func (f *memFile) Close() error { return nil }

func (d *memDisk) Get(key []byte) ([]byte, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if value, ok := d.pages[string(key)]; ok {
		return bytes.Clone(value), nil
	}
	return nil, fs.ErrNotExist
}

func (d *memDisk) Write(pages []platform.Page) error {
	var order []int
	d.locked(func() { order = d.rng.Perm(len(pages)) })
	for _, i := range order {
		d.write(func() {
			if p := pages[i]; p.Value == nil {
				delete(d.pages, string(p.Key))
			} else {
				d.pages[string(p.Key)] = bytes.Clone(p.Value)
			}
		})
	}
	return nil
}

func (d *memDisk) Scan(prefix []byte, visit func(key, value []byte) error) error {
	var pages map[string][]byte
	d.locked(func() { pages = maps.Clone(d.pages) })
	for _, key := range slices.Sorted(maps.Keys(pages)) {
		if strings.HasPrefix(key, string(prefix)) {
			if err := visit([]byte(key), pages[key]); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *memDisk) Keys(prefix []byte) (keys [][]byte, _ error) {
	err := d.Scan(prefix, func(key, _ []byte) error {
		keys = append(keys, key)
		return nil
	})
	return keys, err
}

func (d *memDisk) Free() int64                   { return 1 << 40 }
func (d *memDisk) Reserve(int64) (func(), error) { return func() {}, nil }

func (d *memDisk) Close() error { return nil }
