package disk

import (
	"bytes"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/dgraph-io/badger/v4"
)

// asideSuffix is added to the name of a folder of pages that is given up.
const asideSuffix = ".damaged-"

// mend readies a folder for Badger, which trusts its files. Damage to a page costs that
// page, and damage to the index all of them: the store notices either.
func mend(opt badger.Options, log *slog.Logger) error {
	dir := opt.Dir
	if err := checkIndex(opt); errors.Is(err, errIndex) {
		return setAside(dir, err, log)
	} else if err != nil {
		return err
	}
	if err := errors.Join(mendKeyRegistry(dir), eachFile(dir, memtableExt, mendLogHead), eachFile(dir, valueLogExt, mendLogHead)); err != nil {
		return err
	}
	if err := eachFile(dir, memtableExt, cutWildEntry); err != nil {
		return err
	}
	logs, err := numbered(dir, valueLogExt)
	if err != nil || len(logs) == 0 {
		return err
	}
	// Badger cuts the last log off at its first bad entry.
	return errors.Join(bridgeDamage(valueLogPath(dir, slices.Max(logs))), mendGarbageCounts(dir, logs))
}

// setAside leaves dir empty. It deletes nothing: these may be the data's last copy.
func setAside(dir string, cause error, log *slog.Logger) error {
	dir = filepath.Clean(dir)
	aside, err := os.MkdirTemp(filepath.Dir(dir), filepath.Base(dir)+asideSuffix)
	if err == nil {
		err = os.Rename(dir, filepath.Join(aside, filepath.Base(dir)))
	}
	if err != nil {
		return errors.Join(cause, err)
	}
	log.Error("the pages were set aside, and this node's buckets are rebuilt from their groups; delete that folder once the grid is healthy",
		"folder", aside, "error", cause)
	return makeDir(dir)
}

// mendKeyRegistry deletes a damaged list of encryption keys. Ours is empty, and Badger
// makes it anew.
func mendKeyRegistry(dir string) error {
	const ivBytes, sanityText = 16, "Hello Badger"
	path := filepath.Join(dir, badger.KeyRegistryFileName)
	data, err := os.ReadFile(path)
	if err == nil && string(data[min(ivBytes, len(data)):]) != sanityText {
		return os.Remove(path)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func eachFile(dir, ext string, do func(path string) error) error {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if err == nil && filepath.Ext(entry.Name()) == ext {
			err = do(filepath.Join(dir, entry.Name()))
		}
	}
	return err
}

// mendLogHead undoes two things with which Badger refuses a log. A kill while one is
// created or deleted leaves it empty. Damage makes it name an encryption key.
func mendLogHead(path string) error {
	const keyIDBytes = 8
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	head, noKey := make([]byte, logHeadBytes), make([]byte, keyIDBytes)
	info, err := file.Stat()
	if err == nil && info.Size() >= logHeadBytes {
		_, err = file.ReadAt(head, 0)
	}
	switch err = errors.Join(err, file.Close()); {
	case err != nil:
		return err
	case info.Size() < logHeadBytes:
		return os.Remove(path)
	case !bytes.HasPrefix(head, noKey):
		return overwrite(path, 0, noKey)
	}
	return nil
}

// overwrite durably changes a part of a file.
func overwrite(path string, offset int, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(data, int64(offset))
	return errors.Join(err, file.Sync(), file.Close())
}

// numbered returns the numbers of Badger's files of one kind.
func numbered(dir, ext string) (numbers []uint64, err error) {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if digits, ok := strings.CutSuffix(entry.Name(), ext); ok {
			if n, err := strconv.ParseUint(digits, 10, 64); err == nil {
				numbers = append(numbers, n)
			}
		}
	}
	return numbers, err
}
