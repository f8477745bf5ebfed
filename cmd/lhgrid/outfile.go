package main

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// maxLinks bounds a chain of symbolic links.
const maxLinks = 40

// outPath returns the path of --out, or "" for standard output.
func (in invocation) outPath() (string, error) {
	path := in.line.String("out")
	if in.line.IsSet("out") && path == "" {
		return "", usagef("--out is empty; name a file")
	}
	if path == standardStream {
		return "", nil
	}
	return path, nil
}

// writeFile has write fill a new file, which takes the place of an old one only when it
// is whole. A device or pipe is written directly.
func writeFile(path string, write func(io.Writer) error) error {
	old, err := os.Stat(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err == nil {
		// This also refuses a file that is protected, which a rename would not.
		direct := !old.Mode().IsRegular() || isDescriptor(path)
		mode := os.O_WRONLY
		if old.Mode().IsRegular() {
			mode |= os.O_APPEND
		}
		file, err := os.OpenFile(path, mode, 0)
		if err == nil && direct {
			return cmp.Or(write(file), file.Close())
		}
		if err != nil {
			return err
		}
		_ = file.Close() // Nothing was written.
	}
	return replaceFile(followLinks(path), old, write)
}

// isDescriptor reports whether a path names a stream that the shell has opened.
func isDescriptor(path string) bool {
	return path == "/dev/stdout" || path == "/dev/stderr" || strings.HasPrefix(path, "/dev/fd/") || strings.HasPrefix(path, "/proc/self/fd/")
}

// followLinks returns the file that a path leads to, which need not exist.
func followLinks(path string) string {
	for range maxLinks {
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if dir, _ := filepath.Split(path); !filepath.IsAbs(target) {
			target = dir + target // To clean it would misread ".." after a link.
		}
		path = target
	}
	return path
}

func replaceFile(path string, old fs.FileInfo, write func(io.Writer) error) error {
	mode := fs.FileMode(0o666)
	if old != nil {
		mode = old.Mode().Perm()
	}
	dir, _ := filepath.Split(path)
	file, err := os.OpenFile(dir+"lhgrid-"+rand.Text()[:8]+".part", os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return fmt.Errorf("cannot write in the folder of %s: %w", path, errors.Unwrap(err))
	}
	if old != nil {
		_ = file.Chmod(mode) // It undoes the umask, where the file system has modes.
	}
	if err = write(file); err == nil {
		err = file.Sync()
	}
	if err = cmp.Or(err, file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return nil
}
