package disk

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"go.uber.org/goleak"

	"github.com/lhgrid/lhgrid/internal/platform"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func open(t *testing.T, dir string) *pages {
	t.Helper()
	p, err := OpenPages(dir, nil)
	must(t, err)
	t.Cleanup(func() { must(t, p.Close()) })
	return p.(*pages)
}

func page(key int, value []byte) platform.Page {
	return platform.Page{Key: fmt.Appendf(nil, "%04d", key), Value: value}
}

func randomPage(rng *rand.Rand) platform.Page {
	size := 1 + rng.IntN(32<<10)
	switch n := rng.IntN(100); {
	case n < 25:
		return page(rng.IntN(500), nil)
	case n < 35:
		size = 1
	case n == 35:
		size = platform.MaxPageBytes
	}
	return page(rng.IntN(500), bytes.Repeat([]byte{byte(rng.Uint32())}, size))
}

func compare(t *testing.T, p *pages, model map[string][]byte, prefix string) {
	t.Helper()
	want := slices.DeleteFunc(slices.Sorted(maps.Keys(model)), func(k string) bool { return !strings.HasPrefix(k, prefix) })
	var got []string
	must(t, p.Scan([]byte(prefix), func(key, value []byte) error {
		got = append(got, string(key))
		again, err := p.Get(key)
		if !bytes.Equal(value, model[string(key)]) || !bytes.Equal(value, again) {
			t.Errorf("page %s differs", key)
		}
		return err
	}))
	if !slices.Equal(got, want) {
		t.Fatalf("scanned %v, want %v", got, want)
	}
}

func TestPagesMatchAMap(t *testing.T) {
	rng, dir, model := rand.New(rand.NewPCG(1, 1)), t.TempDir(), map[string][]byte{}
	p := open(t, dir)
	for round := range 60 {
		batch := make([]platform.Page, rng.IntN(200))
		for i := range batch {
			batch[i] = randomPage(rng)
			if model[string(batch[i].Key)] = bytes.Clone(batch[i].Value); batch[i].Value == nil {
				delete(model, string(batch[i].Key))
			}
		}
		must(t, p.Write(batch))
		for _, written := range batch {
			clear(written.Value)
			if _, err := p.Get(written.Key); errors.Is(err, fs.ErrNotExist) != (model[string(written.Key)] == nil) {
				t.Fatalf("page %s: %v", written.Key, err)
			}
		}
		if round%13 == 0 {
			must(t, p.Close())
			p = open(t, dir)
		}
		compare(t, p, model, []string{"", "01", "1"}[round%3])
	}
}

func TestBatchLargerThanATransaction(t *testing.T) {
	p, model := open(t, t.TempDir()), map[string][]byte{}
	var batch []platform.Page
	for i := range 40_000 {
		batch = append(batch, page(i, []byte{byte(i)}))
		model[string(batch[i].Key)] = batch[i].Value
	}
	must(t, p.Write(batch))
	compare(t, p, model, "")
}

func TestMisuseIsAnError(t *testing.T) {
	dir := t.TempDir()
	p := open(t, dir)
	for _, bad := range []platform.Page{
		page(1, []byte{}), page(1, make([]byte, platform.MaxPageBytes+1)), {Key: make([]byte, maxKeyBytes+1)},
	} {
		if err := p.Write([]platform.Page{bad}); !errors.Is(err, fs.ErrInvalid) {
			t.Errorf("got %v", err)
		}
	}
	must(t, p.Close())
	if _, err := p.Get(nil); !errors.Is(err, fs.ErrClosed) {
		t.Errorf("got %v", err)
	}
}

func glob(t *testing.T, dir, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(dir, pattern))
	must(t, err)
	return paths
}

func TestDamageIsAnError(t *testing.T) {
	dir := t.TempDir()
	p := open(t, dir)
	writeRange(t, p, 0, 2, 64)
	log := glob(t, dir, "*.vlog")[0]
	flip(t, log, bytes.Index(read(t, log), valueOf(0, 8)))
	visited := 0
	_, err := p.Get(page(0, nil).Key)
	scanErr := p.Scan(nil, func(_, _ []byte) error { visited++; return nil })
	if !errors.Is(err, errCorrupt) || !errors.Is(scanErr, errCorrupt) || visited != 1 {
		t.Errorf("got %v, and %v after %d pages", err, scanErr, visited)
	}
}

func TestEmptyLogsAreIgnored(t *testing.T) {
	dir := t.TempDir()
	p := open(t, dir)
	must(t, errors.Join(p.Write([]platform.Page{page(1, []byte("v"))}), p.Close()))
	for _, name := range []string{"00009.mem", "000009.vlog"} {
		must(t, os.WriteFile(filepath.Join(dir, name), nil, fileMode))
	}
	compare(t, open(t, dir), map[string][]byte{"0001": []byte("v")}, "")
}

func TestDiskUseIsBounded(t *testing.T) {
	const pageBytes, count = 64 << 10, 400
	rng, dir, value := rand.New(rand.NewPCG(2, 2)), t.TempDir(), make([]byte, pageBytes)
	p := open(t, dir)
	write := func(n int, key func(int) int, value []byte, live int64) {
		t.Helper()
		batch := make([]platform.Page, n)
		for i := range batch {
			batch[i] = page(key(i), value)
		}
		must(t, p.Write(batch))
		stored, err := p.logBytes()
		if must(t, err); stored > spaceFactor*live+slackBytes+2*minStepBytes {
			t.Fatalf("%d MiB hold %d MiB", stored>>20, live>>20)
		}
	}
	inOrder := func(i int) int { return i }
	write(count, inOrder, value, count*pageBytes)

	var stop atomic.Bool
	var reader sync.WaitGroup
	finish := func() { stop.Store(true); reader.Wait() }
	defer finish()
	reader.Go(func() {
		for i := 0; !stop.Load(); i++ {
			if _, err := p.Get(page(i%count, nil).Key); err != nil {
				t.Error(err)
				return
			}
		}
	})
	for range 60 {
		write(64, func(int) int { return rng.IntN(count) }, value, count*pageBytes)
	}
	finish()
	for range 20 { // short runs leave small log files
		must(t, p.Close())
		p = open(t, dir)
		write(64, inOrder, value, count*pageBytes)
	}
	write(count, inOrder, nil, 0)
}
