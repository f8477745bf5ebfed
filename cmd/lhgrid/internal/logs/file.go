package logs

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime/debug"
)

// maxFileBytes bounds a log file, and the one older part that is kept beside it.
const maxFileBytes = 4 << 20

// File is a log file of bounded size. One handler at a time may write to it.
type File struct{ file *os.File }

// OpenFile appends to the file at path. A crash of this process is reported there too.
func OpenFile(path string) (*File, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	if err := debug.SetCrashOutput(file, debug.CrashOptions{}); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &File{file}, nil
}

func (f *File) Write(line []byte) (int, error) {
	if info, err := f.file.Stat(); err == nil && info.Size()+int64(len(line)) > maxFileBytes {
		// Windows cannot rename an open file. If the copy fails, the disk is
		// likely full, and the new lines matter more than the old.
		_ = copyFile(f.file.Name()+".old", f.file.Name())
		if err := os.Truncate(f.file.Name(), 0); err != nil {
			return 0, err
		}
	}
	return f.file.Write(line)
}

// copyFile streams, as the file may have been of any size when it was opened.
func copyFile(to, from string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	target, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return errors.Join(err, source.Close())
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, source.Close(), target.Close())
}

// Close also ends the reporting of crashes.
func (f *File) Close() error {
	return errors.Join(debug.SetCrashOutput(nil, debug.CrashOptions{}), f.file.Close())
}
