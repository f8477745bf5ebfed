//go:build !linux

package disk

// shedLogs leaves mapped files to the system.
func shedLogs(string) {}
