package store

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/zeebo/xxh3"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/platform"
)

const fileChecksumSize = 8

// ErrCorrupt reports stored bytes that are not those that were written.
var ErrCorrupt = errors.New("stored data is damaged")

// WriteFile durably replaces a file with a value and its checksum.
func WriteFile(files platform.Files, name string, v codec.Value) error {
	data := codec.Append(make([]byte, fileChecksumSize), v)
	binary.LittleEndian.PutUint64(data, xxh3.Hash(data[fileChecksumSize:]))
	return files.Replace(name, data)
}

// ReadFile reads what WriteFile wrote. A missing file matches fs.ErrNotExist.
func ReadFile(files platform.Files, name string, v codec.Value) error {
	data, err := files.Read(name)
	if err != nil {
		return err
	}
	if len(data) < fileChecksumSize || binary.LittleEndian.Uint64(data) != xxh3.Hash(data[fileChecksumSize:]) {
		return fmt.Errorf("%w: the file %q fails its checksum", ErrCorrupt, name)
	}
	if err := codec.Decode(data[fileChecksumSize:], v); err != nil {
		return fmt.Errorf("the file %q: %w", name, err)
	}
	return nil
}
