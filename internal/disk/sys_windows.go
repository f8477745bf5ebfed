package disk

import (
	"errors"
	"math"
	"os"

	"golang.org/x/sys/windows"
)

// syncPath does nothing: Windows cannot sync a directory or a mapped file by name.
func syncPath(string) error { return nil }

// freeBytes returns the space that this user may still take on dir's disk.
func freeBytes(dir string) int64 {
	var free uint64
	path, err := windows.UTF16PtrFromString(dir)
	if err != nil || windows.GetDiskFreeSpaceEx(path, &free, nil, nil) != nil {
		return math.MaxInt64
	}
	return int64(min(free, math.MaxInt64))
}

func isFull(err error) bool {
	return errors.Is(err, windows.ERROR_DISK_FULL) || errors.Is(err, windows.ERROR_HANDLE_DISK_FULL) ||
		errors.Is(err, windows.ERROR_DISK_QUOTA_EXCEEDED)
}

// allocate gives a file room on the disk. On NTFS, its size does that.
func allocate(f *os.File, bytes int64) error { return f.Truncate(bytes) }
