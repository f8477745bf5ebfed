package disk

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/dgraph-io/badger/v4"

	"github.com/lhgrid/lhgrid/internal/platform"
)

func valueOf(key, size int) []byte { return bytes.Repeat(fmt.Appendf(nil, "<%06d>", key), size/8) }

func writeRange(t *testing.T, p *pages, from, end, size int) {
	t.Helper()
	var batch []platform.Page
	for key := from; key < end; key++ {
		batch = append(batch, page(key, valueOf(key, size)))
	}
	must(t, p.Write(batch))
}

// unreadable returns the keys in a range that give an error. None may give a wrong value.
func unreadable(t *testing.T, p *pages, from, end, size int) (keys []int) {
	t.Helper()
	for key := from; key < end; key++ {
		if value, err := p.Get(page(key, nil).Key); err != nil {
			keys = append(keys, key)
		} else if !bytes.Equal(value, valueOf(key, size)) {
			t.Fatalf("page %d has a wrong value", key)
		}
	}
	return keys
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

func flip(t *testing.T, path string, offset int) {
	t.Helper()
	must(t, overwrite(path, offset, []byte{^read(t, path)[offset]}))
}

func TestSoundLogIsToldFromADamagedOneWindowByWindow(t *testing.T) {
	dir := t.TempDir()
	p := open(t, dir)
	writeRange(t, p, 0, 30, 100<<10)
	writeRange(t, p, 30, 31, platform.MaxPageBytes)
	must(t, p.Close())
	log := glob(t, dir, "*.vlog")[0]
	for _, at := range []int{logHeadBytes, windowBytes, len(read(t, log)) - 1} {
		if !isSound(log) {
			t.Fatal("a sound log would be read whole")
		}
		if flip(t, log, at); isSound(log) {
			t.Errorf("damage at %d goes unseen", at)
		}
		flip(t, log, at)
	}
}

func TestCollectionKeepsThePagesBehindDamage(t *testing.T) {
	const size, count = 64 << 10, 20
	dir := t.TempDir()
	p := open(t, dir)
	writeRange(t, p, 0, count, size)
	must(t, p.Close())
	p, log := open(t, dir), glob(t, dir, "*.vlog")[0]
	writeRange(t, p, 0, count/2, size)
	// One byte of garbage, and one of a live page's head.
	flip(t, log, bytes.Index(read(t, log), valueOf(1, 8)))
	flip(t, log, bytes.Index(read(t, log), []byte(pagePrefix+"0015"))-8)
	must(t, p.compact())
	_, err := p.collect(1)
	must(t, err)
	if _, err := os.Stat(log); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("the log was not collected: %v", err)
	}
	if lost := unreadable(t, p, 0, count, size); !slices.Equal(lost, []int{15}) {
		t.Errorf("pages %v are lost", lost)
	}
	if keys, err := p.Keys(nil); err != nil || len(keys) != count {
		t.Errorf("there are %d keys (%v)", len(keys), err)
	}
}

func TestFlippedByteInEachFile(t *testing.T) {
	const size, count = 64, 10
	const entryBytes = 10 + 13 + size + 4 // with its head, key and checksum
	for name, c := range map[string]struct {
		pattern      string
		offset, lost int
	}{
		"a log's head":          {"*.vlog", 3, 0},
		"the last log's entry":  {"*.vlog", logHeadBytes + 3, 1},
		"the last log's value":  {"*.vlog", logHeadBytes + 40, 1},
		"the very last entry":   {"*.vlog", logHeadBytes + (count-1)*entryBytes + 3, 1},
		"the key registry":      {badger.KeyRegistryFileName, 20, 0},
		"the manifest":          {badger.ManifestFilename, 25, count},
		"the manifest's format": {badger.ManifestFilename, 7, count},
		"a table":               {"*.sst", 10, count},
	} {
		t.Run(name, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "pages")
			p := open(t, dir)
			writeRange(t, p, 0, count, size)
			must(t, p.Close())
			flip(t, glob(t, dir, c.pattern)[0], c.offset)
			p = open(t, dir)
			if lost := unreadable(t, p, 0, count, size); len(lost) != c.lost {
				t.Errorf("pages %v are lost", lost)
			}
			if kept := glob(t, dir+asideSuffix+"*", "pages/*.vlog"); len(kept) > 0 != (c.lost == count) {
				t.Errorf("set aside: %v", kept)
			}
			if writeRange(t, p, 0, count, size); unreadable(t, p, 0, count, size) != nil {
				t.Error("the pages cannot be written again")
			}
		})
	}
}

func TestNoDamageToTheIndexGoesUnseen(t *testing.T) {
	dir := t.TempDir()
	for run := range 3 {
		p := open(t, dir)
		writeRange(t, p, run, run+2, 64)
		must(t, p.Close())
	}
	opt, table := badger.DefaultOptions(dir).WithLogger(nil), glob(t, dir, "*.sst")[0]
	wantDamage := func(path string, data []byte) {
		t.Helper()
		must(t, os.WriteFile(path, data, fileMode))
		if err := checkIndex(opt); !errors.Is(err, errIndex) {
			t.Fatalf("%s as %x gives %v", filepath.Base(path), data, err)
		}
	}
	for _, path := range []string{table, filepath.Join(dir, badger.ManifestFilename)} {
		whole := read(t, path)
		for i := range whole {
			for _, bits := range []byte{0x20, 0xff} {
				data := bytes.Clone(whole)
				data[i] ^= bits
				wantDamage(path, data)
			}
		}
		// These are what a power cut leaves on Windows.
		half := len(whole) / 2
		wantDamage(path, nil)
		wantDamage(path, make([]byte, len(whole)))
		if path == table {
			wantDamage(path, slices.Concat(whole[:half], make([]byte, half)))
		}
		must(t, os.WriteFile(path, whole, fileMode))
	}
	// A kill leaves a table that the manifest does not list yet, or lists in a torn record.
	manifest := filepath.Join(dir, badger.ManifestFilename)
	must(t, os.WriteFile(filepath.Join(dir, "000099.sst"), make([]byte, 100), fileMode))
	must(t, os.WriteFile(manifest, append(read(t, manifest), 0, 0, 0, 9, 1, 2, 3, 4, 5), fileMode))
	if lost := unreadable(t, open(t, dir), 0, 4, 64); lost != nil {
		t.Errorf("pages %v are lost", lost)
	}
}

func TestDamagedGarbageCountDoesNotStopCollection(t *testing.T) {
	for _, offset := range []int{0, 8} { // the log's number, and its count
		dir := t.TempDir()
		for range 3 {
			p := open(t, dir)
			writeRange(t, p, 0, 10, 1<<10)
			must(t, errors.Join(p.compact(), p.Close()))
		}
		flip(t, filepath.Join(dir, garbageName), offset)
		p := open(t, dir)
		if freed, err := p.collect(logFileBytes); err != nil || freed == 0 || unreadable(t, p, 0, 10, 1<<10) != nil {
			t.Errorf("%d bytes were freed (%v)", freed, err)
		}
	}
}

// The store counts on this: it learns of lost pages from the last one that it wrote.
func TestDamageToTheMemtableTakesAllLaterWrites(t *testing.T) {
	dir := t.TempDir()
	p := open(t, dir)
	for key := range 4 {
		writeRange(t, p, key, key+1, 64)
	}
	for _, offset := range []int{0, -7} { // in the key, and in the value's length
		killed := t.TempDir()
		must(t, os.CopyFS(killed, os.DirFS(dir)))
		log := glob(t, killed, "*.mem")[0]
		flip(t, log, bytes.Index(read(t, log), []byte(pagePrefix+"0002"))+offset)
		if lost := unreadable(t, open(t, killed), 0, 4, 64); !slices.Equal(lost, []int{2, 3}) {
			t.Errorf("pages %v are lost", lost)
		}
	}
}
