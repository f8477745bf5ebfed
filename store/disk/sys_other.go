//go:build !linux && !darwin

package disk

// syncPath does nothing: Windows cannot sync a directory or a mapped file by name.
func syncPath(string) error { return nil }

// freeBytes does not know, which leaves it to the system to report a full disk
// when Badger sizes a file.
func freeBytes(string) (free uint64, known bool) { return 0, false }
