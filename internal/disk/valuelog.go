package disk

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// This file reads Badger's logs and its counts of garbage, in Badger's formats.
//
// An entry is two bytes of flags, the key's length, the value's length and the expiry as
// varints, the key with eight bytes of version, the value, and a CRC of all that.

const (
	valueLogExt  = ".vlog"
	memtableExt  = ".mem"
	logHeadBytes = 20
	versionBytes = 8
	deletedFlag  = 1
	// fillerBytes is the size of a filler with no value. Every real entry is larger.
	fillerBytes = 2 + 1 + binary.MaxVarintLen32 + 1 + 1 + versionBytes + crc32.Size

	// windowBytes is how much of a sound log is in memory at once. Any page fits.
	windowBytes = platform.MaxPageBytes + 2*maxKeyBytes

	// garbageName has a log's number and its bytes of garbage, eight bytes each, for
	// log after log, up to a number of zero.
	garbageName  = "DISCARD"
	garbageBytes = 16
)

func valueLogPath(dir string, number uint64) string {
	return filepath.Join(dir, fmt.Sprintf("%06d%s", number, valueLogExt))
}

// bridgeDamage overwrites each damaged stretch of a log with one well-formed entry, a
// deletion of no page. Badger takes the first bad entry for the log's end, and would
// throw away every good page behind it. The pages in the stretch stay unreadable.
func bridgeDamage(path string) error {
	if isSound(path) {
		return nil
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	crc, end := crc32.MakeTable(crc32.Castagnoli), len(bytes.TrimRight(data, "\x00"))
	for at := logHeadBytes; at < end; {
		if size := entrySize(data[at:], crc); size > 0 {
			at += size
			continue
		}
		next := at + fillerBytes
		for next < end && entrySize(data[next:], crc) == 0 {
			next++
		}
		if next >= end {
			return endLog(path, data, at)
		}
		if err := overwrite(path, at, filler(next-at, crc)); err != nil {
			return err
		}
		at = next
	}
	return nil
}

// isSound reports whether a log is whole entries to its end, without reading it all into memory.
func isSound(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	crc, window := crc32.MakeTable(crc32.Castagnoli), make([]byte, windowBytes)
	for at := int64(logHeadBytes); ; {
		n, err := file.ReadAt(window, at)
		rest := window[:n]
		for size := entrySize(rest, crc); size > 0; size = entrySize(rest, crc) {
			rest = rest[size:]
		}
		if len(rest) == n {
			return errors.Is(err, io.EOF) && len(bytes.TrimRight(rest, "\x00")) == 0
		}
		at += int64(n - len(rest))
	}
}

// cutWildEntry ends a memtable's log at an entry that claims more than the file has.
// That log cannot be bridged: its order tells the store which writes are lost.
func cutWildEntry(path string) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	at := logHeadBytes
	for size, _ := claimedSize(data[at:]); size > 0; size, _ = claimedSize(data[at:]) {
		at += size
	}
	return endLog(path, data, at)
}

// endLog clears the head of a bad entry. Badger would allocate what that claims, up to
// several GiB, before it looks at the checksum.
func endLog(path string, data []byte, at int) error {
	if zeros := make([]byte, min(fillerBytes, len(data)-at)); !bytes.HasPrefix(data[at:], zeros) {
		return overwrite(path, at, zeros)
	}
	return nil
}

// claimedSize reads the head of an entry, and returns zero unless the entry fits in data.
func claimedSize(data []byte) (size int, expiry uint64) {
	var key, value uint64
	size = min(2, len(data))
	for _, field := range []*uint64{&key, &value, &expiry} {
		var n int
		if *field, n = binary.Uvarint(data[size:]); n <= 0 {
			return 0, 0
		}
		size += n
	}
	if room := uint64(len(data) - size); key <= versionBytes || max(key, value) > room || key+value+crc32.Size > room {
		return 0, 0
	}
	return size + int(key+value) + crc32.Size, expiry
}

// entrySize returns the size of the page or filler at the start of data, or zero if none is whole.
func entrySize(data []byte, crc *crc32.Table) int {
	size, expiry := claimedSize(data)
	// These checks spare nearly all checksums in a search for the next entry.
	if size == 0 || data[1] != 0 || data[0] > deletedFlag || data[0] != deletedFlag && expiry>>32 != farFuture>>32 {
		return 0
	}
	if end := size - crc32.Size; crc32.Checksum(data[:end], crc) != binary.BigEndian.Uint32(data[end:]) {
		return 0
	}
	return size
}

// filler returns an entry of exactly that size, for which it pads the value's length.
func filler(size int, crc *crc32.Table) []byte {
	entry, value := append(make([]byte, 0, size), deletedFlag, 0, 1+versionBytes), size-fillerBytes
	for range binary.MaxVarintLen32 - 1 {
		entry, value = append(entry, byte(value)|0x80), value>>7
	}
	entry = append(entry, byte(value))[:size-crc32.Size]
	return binary.BigEndian.AppendUint32(entry, crc32.Checksum(entry, crc))
}

// garbage is what Badger has counted in one log.
type garbage struct{ log, bytes uint64 }

func readGarbageCounts(dir string) (counts []garbage, err error) {
	data, err := os.ReadFile(filepath.Join(dir, garbageName))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for ; len(data) >= garbageBytes && binary.BigEndian.Uint64(data) != 0; data = data[garbageBytes:] {
		counts = append(counts, garbage{binary.BigEndian.Uint64(data), binary.BigEndian.Uint64(data[8:])})
	}
	return counts, err
}

// mendGarbageCounts keeps one plausible count for each log. They have no checksum, and
// a wrong one can stop all collection, or make it loop for ever.
func mendGarbageCounts(dir string, logs []uint64) error {
	counts, err := readGarbageCounts(dir)
	var mended []byte
	seen, bad := map[uint64]bool{}, false
	for _, c := range counts {
		exists := slices.Contains(logs, c.log)
		bad = bad || seen[c.log] || c.bytes > 2*logFileBytes || c.bytes > 0 && !exists
		if exists && !seen[c.log] {
			mended = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(mended, c.log), min(c.bytes, logFileBytes))
		}
		seen[c.log] = true
	}
	if err != nil || !bad {
		return err
	}
	return overwrite(filepath.Join(dir, garbageName), 0, append(mended, make([]byte, garbageBytes)...))
}

// bridgeNextCollected bridges the damage in the log that Badger collects next: the one
// with most garbage, unless that is still being written.
func bridgeNextCollected(dir string) error {
	logs, err := numbered(dir, valueLogExt)
	if err != nil {
		return err
	}
	counts, err := readGarbageCounts(dir)
	var most garbage
	for _, c := range counts {
		if c.bytes > most.bytes && slices.Contains(logs, c.log) {
			most = c
		}
	}
	if err != nil || most.bytes == 0 || most.log == slices.Max(logs) {
		return err
	}
	if err := bridgeDamage(valueLogPath(dir, most.log)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil // a scan has just let go of it
}
