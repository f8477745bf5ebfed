package disk

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/table"
)

// checkTables finds a table whose end was never written, as a power cut leaves it on
// Windows. Badger would panic on it, in a goroutine of its own. Only tables in the
// manifest count: any kill can leave another unfinished.
func checkTables(opt badger.Options) error {
	file, err := os.Open(filepath.Join(opt.Dir, badger.ManifestFilename))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	manifest, _, err := badger.ReplayManifestFile(file, opt.ExternalMagicVersion, opt)
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	for id := range manifest.Tables {
		path := table.NewFilename(id, opt.Dir)
		data, err := os.ReadFile(path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if !hasFooter(data) {
			return fmt.Errorf("%s is missing or cut short; if the grid's other nodes are intact, move this folder of pages away and start again, and the buckets are rebuilt from them",
				filepath.Base(path))
		}
	}
	return nil
}

// hasFooter reports whether a table ends with an index and a checksum, each followed
// by its length.
func hasFooter(data []byte) bool {
	const lengthBytes = 4
	var length int64
	for range 2 {
		end := int64(len(data) - lengthBytes)
		if end < 0 {
			return false
		}
		if length = int64(binary.BigEndian.Uint32(data[end:])); length > end {
			return false
		}
		data = data[:end-length]
	}
	// A checksum of zero is empty, but an index never is.
	return length > 0
}
