package sim

import (
	"bytes"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// maxGarbageBytes bounds the garbage of a torn end: one sector.
const maxGarbageBytes = 512

// content is a file's bytes, of which the first synced are durable.
type content struct {
	data   []byte
	synced int
}

// tear leaves what a power cut might: all, none or some of the unsynced tail,
// in the last case perhaps with zeros or noise at its end.
func (c *content) tear(rng *rand.Rand) {
	tail := c.data[c.synced:]
	switch outcome := rng.IntN(5); outcome {
	case 0:
	case 1:
		tail = nil
	default:
		tail = tail[:rng.IntN(len(tail)+1)]
		end := tail[len(tail)-rng.IntN(min(len(tail), maxGarbageBytes)+1):]
		if outcome == 2 {
			clear(end)
		}
		for i := 0; outcome == 3 && i < len(end); i++ {
			end[i] = byte(rng.Uint32())
		}
	}
	c.synced += len(tail)
	c.data = c.data[:c.synced]
}

// files is a platform.Files.
type files struct{ handle }

func (f files) List() (names []string, err error) {
	err = f.do(func(d *Disk) error {
		names = slices.Sorted(maps.Keys(d.files))
		return nil
	})
	return names, err
}

func (f files) Read(name string) (data []byte, err error) {
	err = f.do(func(d *Disk) error {
		c := d.files[name]
		if c == nil {
			return &fs.PathError{Op: "open", Path: name, Err: fs.ErrNotExist}
		}
		data = append([]byte{}, c.data...)
		return nil
	})
	return data, err
}

func (f files) Create(name string) (platform.File, error) {
	c := &content{}
	if err := f.install(name, c); err != nil {
		return nil, err
	}
	return &file{handle: f.handle, content: c}, nil
}

func (f files) Replace(name string, data []byte) error {
	return f.install(name, &content{bytes.Clone(data), len(data)})
}

// install names a file and syncs the folder, which makes removals durable too.
func (f files) install(name string, c *content) error {
	return f.do(func(d *Disk) error {
		if err := d.take(len(c.data)); err != nil {
			return &fs.PathError{Op: "create", Path: name, Err: err}
		}
		return d.slowly(1, func(int) {
			if old := d.files[name]; old != nil {
				d.free += int64(len(old.data))
			}
			d.files[name] = c
			clear(d.removed)
		})
	})
}

func (f files) Remove(name string) error {
	return f.do(func(d *Disk) error {
		c := d.files[name]
		if c == nil {
			return &fs.PathError{Op: "remove", Path: name, Err: fs.ErrNotExist}
		}
		d.removed[name] = c
		d.free += int64(len(c.data))
		delete(d.files, name)
		return nil
	})
}

// file is a platform.File.
type file struct {
	handle
	content *content
	closed  bool
}

func (f *file) Write(p []byte) (n int, err error) {
	err = f.do(func(d *Disk) (err error) {
		switch {
		case f.closed:
			return fs.ErrClosed
		case len(p) > 0 && d.take(len(p)) != nil:
			n, err = int(min(int64(d.rng.IntN(len(p))), d.free)), errFull
			d.free -= int64(n)
		default:
			n = len(p)
		}
		f.content.data = append(f.content.data, p[:n]...)
		return err
	})
	return n, err
}

func (f *file) Sync() error {
	return f.do(func(d *Disk) error {
		if f.closed {
			return fs.ErrClosed
		}
		size := len(f.content.data)
		return d.slowly(1, func(int) { f.content.synced = size })
	})
}

// Close does not sync.
func (f *file) Close() error {
	return f.do(func(*Disk) error {
		if f.closed {
			return fs.ErrClosed
		}
		f.closed = true
		return nil
	})
}
