package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"

	"github.com/zeebo/xxh3"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/platform"
)

const (
	fileChecksumSize = 8
	twinSuffix       = ".twin"
)

// ErrCorrupt reports stored bytes that are not those that were written.
var ErrCorrupt = errors.New("stored data is damaged")

// WriteFile durably replaces a file with a value and its checksum.
func WriteFile(files platform.Files, name string, v codec.Value) error {
	return files.Replace(name, checksummed(v))
}

// ReadFile reads what WriteFile wrote. A missing file matches fs.ErrNotExist.
func ReadFile(files platform.Files, name string, v codec.Value) error {
	data, err := readChecked(files, name)
	if err != nil {
		return err
	}
	return decodeFile(name, data, v)
}

// WriteTwice is WriteFile for a value that no other node can supply: it keeps a twin.
// A crash may leave the twin with the value before.
func WriteTwice(files platform.Files, name string, v codec.Value) error {
	data := checksummed(v)
	if err := files.Replace(name, data); err != nil {
		return err
	}
	return files.Replace(name+twinSuffix, data)
}

// ReadEither reads what WriteTwice wrote, and mends one file from the other.
func ReadEither(files platform.Files, name string, v codec.Value) error {
	data, err := readChecked(files, name)
	twin, twinErr := readChecked(files, name+twinSuffix)
	switch {
	case err == nil && !bytes.Equal(data, twin):
		err = files.Replace(name+twinSuffix, data)
	case err == nil:
	case twinErr == nil:
		data, err = twin, files.Replace(name, twin)
	case errors.Is(err, fs.ErrNotExist):
		err = twinErr
	}
	if errors.Is(err, ErrCorrupt) {
		return fmt.Errorf("%w, and has no sound twin; evict this node, and join from an empty folder", err)
	}
	if err != nil {
		return err
	}
	return decodeFile(name, data, v)
}

func checksummed(v codec.Value) []byte {
	data := codec.Append(make([]byte, fileChecksumSize), v)
	binary.LittleEndian.PutUint64(data, xxh3.Hash(data[fileChecksumSize:]))
	return data
}

func readChecked(files platform.Files, name string) ([]byte, error) {
	data, err := files.Read(name)
	if err != nil {
		return nil, err
	}
	if len(data) < fileChecksumSize || binary.LittleEndian.Uint64(data) != xxh3.Hash(data[fileChecksumSize:]) {
		return nil, fmt.Errorf("%w: the file %q fails its checksum", ErrCorrupt, name)
	}
	return data, nil
}

func decodeFile(name string, data []byte, v codec.Value) error {
	if err := codec.Decode(data[fileChecksumSize:], v); err != nil {
		return fmt.Errorf("the file %q: %w", name, err)
	}
	return nil
}
