package disk

import (
	"errors"
	"fmt"
	"os"

	"github.com/lhgrid/lhgrid/internal/platform"
)

func (d folder) Free() int64 { return freeBytes(string(d)) }

// Reserve holds its room in a file without a name, which no backup copies and no
// crash leaves behind. On Windows it is a draft until it is closed.
func (d folder) Reserve(bytes int64) (release func(), err error) {
	f, err := os.CreateTemp(string(d), draftPrefix)
	if err != nil {
		return nil, noRoom(err)
	}
	named := os.Remove(f.Name()) != nil
	release = func() {
		if _ = f.Close(); named { // it has no contents to lose
			_ = os.Remove(f.Name()) // or else the next start does
		}
	}
	if err := allocate(f, bytes); isFull(err) {
		release()
		return nil, noRoom(err)
	}
	return release, nil // a file system that cannot allocate ahead goes without
}

// noRoom marks the error of a full disk, from a call that is safe to repeat.
func noRoom(err error) error {
	if err != nil && isFull(err) && !errors.Is(err, platform.ErrNoRoom) {
		return fmt.Errorf("%w: %w", platform.ErrNoRoom, err)
	}
	return err
}

// needFree fails unless dir's disk has so much room.
func needFree(dir string, bytes int64) error {
	if freeBytes(dir) < bytes {
		return fmt.Errorf("%w: %s needs %d MiB free", platform.ErrNoRoom, dir, bytes>>20)
	}
	return nil
}

// appendFile is a platform.File. Only its Write reports platform.ErrNoRoom: after a
// failed Sync, the system may have dropped what it could not write.
type appendFile struct{ *os.File }

func (f appendFile) Write(data []byte) (int, error) {
	n, err := f.File.Write(data)
	return n, noRoom(err)
}
