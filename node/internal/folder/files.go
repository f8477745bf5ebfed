package folder

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
)

// maxFileBytes is above the size of any sound file that this package reads.
const maxFileBytes = 1 << 20

// read returns a file's first maxFileBytes, which is enough to tell that a longer one is damaged.
func read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes))
	return data, errors.Join(err, file.Close())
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
