//go:build linux || darwin

package disk

import (
	"errors"
	"os"
	"syscall"
)

// syncPath makes a file, or a directory's names, durable. Some file systems
// cannot do the latter, and nothing else can be done there.
func syncPath(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	if err = f.Sync(); errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		err = nil
	}
	return errors.Join(err, f.Close())
}

// freeBytes returns the space that this user may still take on dir's disk.
func freeBytes(dir string) (free uint64, known bool) {
	var stat syscall.Statfs_t
	if syscall.Statfs(dir, &stat) != nil || stat.Blocks == 0 {
		return 0, false
	}
	return stat.Bavail * uint64(stat.Bsize), true
}
