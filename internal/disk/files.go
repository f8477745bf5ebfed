// Package disk is the real platform.Files, on a folder, and the real
// platform.Pages, on Badger.
package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/lhgrid/lhgrid/internal/platform"
)

const (
	dirMode  = 0o700
	fileMode = 0o600
	// draftPrefix starts the name of a file that Replace has not finished.
	draftPrefix = ".draft-"
)

// folder is a platform.Files that hands out os.Files. They are not
// preallocated and use fsync: on ext4, neither that nor fdatasync saves more than
// a quarter of a small append's sync, and neither saves anything on a large one.
type folder string

// OpenFiles opens or creates a folder that only this user may enter. It takes
// no lock, and ignores subfolders.
func OpenFiles(dir string) (platform.Files, error) {
	if err := makeDir(dir); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), draftPrefix) {
			if err := os.Remove(filepath.Join(dir, entry.Name())); err != nil {
				return nil, err
			}
		}
	}
	return folder(dir), nil
}

// makeDir durably creates a directory and its missing parents.
func makeDir(dir string) error {
	dir = filepath.Clean(dir)
	parent := filepath.Dir(dir)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := makeDir(parent); err != nil {
		return err
	}
	if err := os.Mkdir(dir, dirMode); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return syncPath(parent)
}

func (d folder) path(name string) (string, error) {
	if !filepath.IsLocal(name) || name != filepath.Base(name) || name == "." || strings.HasPrefix(name, draftPrefix) {
		return "", &fs.PathError{Op: "open", Path: name, Err: fs.ErrInvalid}
	}
	return filepath.Join(string(d), name), nil
}

func (d folder) List() ([]string, error) {
	entries, err := os.ReadDir(string(d))
	var names []string
	for _, entry := range entries {
		if !entry.IsDir() && !strings.HasPrefix(entry.Name(), draftPrefix) {
			names = append(names, entry.Name())
		}
	}
	return names, err
}

func (d folder) Read(name string) ([]byte, error) {
	path, err := d.path(name)
	if err != nil {
		return nil, err
	}
	return os.ReadFile(path)
}

func (d folder) Create(name string) (platform.File, error) {
	path, err := d.path(name)
	if err != nil {
		return nil, err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, fileMode)
	if err != nil {
		return nil, noRoom(err)
	}
	// Syncing the file keeps a power cut from bringing back former contents.
	if err := errors.Join(f.Sync(), syncPath(string(d))); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return appendFile{f}, nil
}

func (d folder) Replace(name string, data []byte) error {
	path, err := d.path(name)
	if err != nil {
		return err
	}
	draft, err := os.CreateTemp(string(d), draftPrefix) // with fileMode
	if err != nil {
		return noRoom(err)
	}
	_, err = draft.Write(data)
	if err = errors.Join(err, draft.Sync(), draft.Close()); err == nil {
		err = os.Rename(draft.Name(), path)
	}
	if err != nil {
		// Even a failed sync may be repeated here, since that takes a new draft.
		return errors.Join(noRoom(err), os.Remove(draft.Name()))
	}
	return syncPath(string(d))
}

func (d folder) Remove(name string) error {
	path, err := d.path(name)
	if err != nil {
		return err
	}
	return os.Remove(path)
}
