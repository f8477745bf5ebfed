//go:build linux || darwin

package disk

import (
	"errors"
	"math"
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
func freeBytes(dir string) int64 {
	var stat syscall.Statfs_t
	if syscall.Statfs(dir, &stat) != nil || stat.Blocks == 0 {
		return math.MaxInt64
	}
	return int64(min(stat.Bavail*uint64(stat.Bsize), math.MaxInt64))
}

func isFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }
