// Package scratch makes temporary files that not even a kill leaves behind.
package scratch

import "os"

// Create returns an empty file, for Discard to end.
func Create() (*os.File, error) {
	file, err := os.CreateTemp("", "lhgrid-keys")
	if err == nil {
		_ = os.Remove(file.Name()) // On Windows this fails, and is left to Discard.
	}
	return file, err
}

// Discard deletes a file from Create. It may be nil.
func Discard(file *os.File) {
	if file != nil {
		_ = file.Close() // Nothing in it is needed any more.
		_ = os.Remove(file.Name())
	}
}
