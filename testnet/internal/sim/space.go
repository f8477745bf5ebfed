package sim

import (
	"fmt"
	"math"
	"syscall"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// Unlimited is the free space of a new disk.
const Unlimited = math.MaxInt64 / 2

var errFull = fmt.Errorf("%w: %w", platform.ErrNoRoom, syscall.ENOSPC)

// SetFree leaves so many bytes free, as another program would by filling the disk or
// making room. Writes use them up, and then fail with platform.ErrNoRoom.
func (d *Disk) SetFree(bytes int64) { d.change(func() { d.free = bytes }) }

// SetFull decides whether all writes fail, as if another program took every byte as
// soon as it came free. A File.Write that fails may have written a part.
func (d *Disk) SetFull(full bool) { d.change(func() { d.full = full }) }

// take uses up free space, if there is that much. It is called under the disk's lock.
func (d *Disk) take(bytes int) error {
	if d.full || int64(bytes) > d.free {
		return errFull
	}
	d.free -= int64(bytes)
	return nil
}

func (f files) Free() (bytes int64) {
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	if f.disk.full {
		return 0
	}
	return f.disk.free
}

func (f files) Reserve(bytes int64) (release func(), err error) {
	if err := f.do(func(d *Disk) error { return d.take(int(bytes)) }); err != nil {
		return nil, err
	}
	return func() { f.disk.change(func() { f.disk.free += bytes }) }, nil
}
