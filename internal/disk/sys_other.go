//go:build !linux && !darwin && !windows

package disk

import (
	"errors"
	"math"
	"os"
	"syscall"
)

// On other systems, a full disk shows only when a write fails.

func syncPath(string) error          { return nil }
func freeBytes(string) int64         { return math.MaxInt64 }
func isFull(err error) bool          { return errors.Is(err, syscall.ENOSPC) }
func allocate(*os.File, int64) error { return errors.ErrUnsupported }
