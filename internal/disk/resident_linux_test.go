package disk

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// residentLogBytes is what the system counts of a folder's value log as this process's.
func residentLogBytes(t *testing.T, dir string) (total int64) {
	smaps, err := os.ReadFile("/proc/self/smaps")
	if err != nil {
		t.Fatal(err)
	}
	for _, m := range mappedLogs(dir) {
		_, entry, _ := strings.Cut(string(smaps), fmt.Sprintf("%x-%x ", m.start, m.end))
		_, rss, _ := strings.Cut(entry, "Rss:")
		var kib int64
		if _, err := fmt.Sscan(rss, &kib); err != nil {
			t.Fatal(err)
		}
		total += kib << 10
	}
	return total
}

func TestValueLogDoesNotStayResident(t *testing.T) {
	const pageBytes, pages = 1 << 20, 3*maxResidentBytes>>20 + 8
	dir := t.TempDir()
	store, err := OpenPages(dir, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = store.Close() }()
	page := func(i int) platform.Page {
		return platform.Page{Key: []byte{byte(i)}, Value: bytes.Repeat([]byte{byte(i + 1)}, pageBytes)}
	}
	for _, step := range []func(platform.Page) error{
		func(p platform.Page) error { return store.Write([]platform.Page{p}) },
		func(p platform.Page) error {
			if got, err := store.Get(p.Key); err != nil || !bytes.Equal(got, p.Value) {
				return fmt.Errorf("page %x has come back different (%v)", p.Key, err)
			}
			return nil
		},
	} {
		for i := range pages {
			if err := step(page(i)); err != nil {
				t.Fatal(err)
			}
		}
		if resident := residentLogBytes(t, dir); resident == 0 || resident > maxResidentBytes {
			t.Errorf("%d bytes are resident", resident)
		}
	}
}
