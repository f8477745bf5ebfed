package folder

import (
	"bytes"
	"fmt"
	"os"
)

// Key returns the node's private key, or an error that matches fs.ErrNotExist.
func (f *Folder) Key() ([]byte, error) { return read(f.path(dataName, keyName)) }

// SoundKey returns the key if it passes a check, and otherwise its twin. It mends one
// from the other, since no other node could supply the key.
func (f *Folder) SoundKey(sound func(key []byte) bool) ([]byte, error) {
	path := f.path(dataName, keyName)
	key, err := f.Key()
	twin, _ := read(path + twinSuffix) // a missing one is not sound
	switch {
	case sound(key) && bytes.Equal(key, twin):
		return key, nil
	case sound(key):
		return key, replace(path+twinSuffix, key)
	case sound(twin):
		return twin, replace(path, twin)
	case err != nil:
		return nil, err
	}
	return nil, fmt.Errorf("%s is damaged; put it back from a backup, or evict this node and join from an empty folder", path)
}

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
