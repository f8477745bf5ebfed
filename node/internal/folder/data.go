package folder

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
)

// Key returns the node's private key, or an error that matches fs.ErrNotExist.
func (f *Folder) Key() ([]byte, error) { return os.ReadFile(f.path(dataName, keyName)) }

// Reset leaves the folder with the given key and no other data, durably.
func (f *Folder) Reset(key []byte) error {
	for _, dir := range []string{f.FilesDir(), f.PagesDir()} {
		if err := os.RemoveAll(dir); err != nil {
			return err
		}
		if err := os.MkdirAll(dir, privateDir); err != nil {
			return err
		}
	}
	if err := replace(f.path(dataName, keyName), key); err != nil {
		return err
	}
	return syncDir(f.dir)
}

// Erase durably deletes the key and the data.
func (f *Folder) Erase() error {
	if err := os.RemoveAll(f.path(dataName)); err != nil {
		return err
	}
	return syncDir(f.dir)
}

// replace durably sets a file's contents. A crash leaves the old or the new.
func replace(path string, data []byte) error {
	temp, err := os.OpenFile(path+tempSuffix, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, privateFile)
	if err != nil {
		return err
	}
	_, err = temp.Write(data)
	if err := errors.Join(err, temp.Sync(), temp.Close()); err != nil {
		return err
	}
	if err := os.Rename(temp.Name(), path); err != nil {
		return err
	}
	return syncDir(filepath.Dir(path))
}

func syncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil // It cannot sync a folder.
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
