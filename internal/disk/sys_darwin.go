package disk

import (
	"os"

	"golang.org/x/sys/unix"
)

// allocate gives a file room on the disk, without writing to it.
func allocate(f *os.File, bytes int64) error {
	return unix.FcntlFstore(f.Fd(), unix.F_PREALLOCATE, &unix.Fstore_t{Flags: unix.F_ALLOCATEALL, Posmode: unix.F_PEOFPOSMODE, Length: bytes})
}
