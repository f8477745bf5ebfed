package disk

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/table"
)

// errIndex reports that no page can be trusted to be the latest.
var errIndex = errors.New("the index of the pages is damaged")

// checkIndex verifies the manifest and its tables, as a flipped byte or a power cut
// on Windows leaves them. Badger would refuse them, pass over them, or panic in a
// goroutine of its own. Other tables do not count: any kill can leave one unfinished.
func checkIndex(opt badger.Options) error {
	manifest, err := readManifest(opt)
	if err != nil {
		return err
	}
	for id := range manifest.Tables {
		path := table.NewFilename(id, opt.Dir)
		data, err := os.ReadFile(path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if !isSoundTable(data) {
			return fmt.Errorf("%w: %s is missing or fails its checksum", errIndex, filepath.Base(path))
		}
	}
	return nil
}

func readManifest(opt badger.Options) (manifest badger.Manifest, err error) {
	path := filepath.Join(opt.Dir, badger.ManifestFilename)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		if tables, _ := numbered(opt.Dir, ".sst"); len(tables) > 0 {
			return manifest, fmt.Errorf("%w: %s is missing", errIndex, badger.ManifestFilename)
		}
		return manifest, nil
	}
	if err != nil {
		return manifest, err
	}
	file, err := os.Open(path)
	if err != nil {
		return manifest, err
	}
	manifest, end, err := badger.ReplayManifestFile(file, opt.ExternalMagicVersion, opt)
	if err == nil && hasWholeRecord(data[min(end, int64(len(data))):]) {
		err = errors.New("a record has a wrong length")
	}
	if err != nil {
		err = fmt.Errorf("%w: %s: %w", errIndex, badger.ManifestFilename, err)
	}
	return manifest, errors.Join(err, file.Close())
}

// hasWholeRecord reports whether what Badger takes for the manifest's torn end starts
// with a record that passes its checksum, whatever its length says.
func hasWholeRecord(end []byte) bool {
	const headBytes = 8 // a length and a checksum
	crc := crc32.MakeTable(crc32.Castagnoli)
	for at, sum := headBytes, uint32(0); at < len(end); at++ {
		if sum = crc32.Update(sum, crc, end[at:at+1]); sum == binary.BigEndian.Uint32(end[4:]) {
			return true
		}
	}
	return false
}

func isSoundTable(data []byte) (sound bool) {
	if !hasFooter(data) { // Badger would end the process
		return false
	}
	defer func() { _ = recover() }() // other damage makes it panic
	t, err := table.OpenInMemoryTable(data, 0, &table.Options{ChkMode: options.OnBlockRead})
	return err == nil && t.VerifyChecksum() == nil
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
