package sim

import (
	"io/fs"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/internal/platform"
)

func batch(value string, keys ...string) (pages []platform.Page) {
	for _, key := range keys {
		pages = append(pages, platform.Page{Key: []byte(key), Value: []byte(value)})
	}
	return pages
}

func scanned(t *testing.T, p platform.Pages, prefix string) (all string) {
	t.Helper()
	must(t, p.Scan([]byte(prefix), func(key, value []byte) error {
		all += string(key) + "=" + string(value) + " "
		return nil
	}))
	return all
}

func contents(t *testing.T, f platform.Files, name string) string {
	t.Helper()
	data, err := f.Read(name)
	must(t, err)
	return string(data)
}

func TestPages(t *testing.T) {
	d := NewDisk(1)
	_, p := d.Open()
	written := batch("v", "b2", "a", "b1", "b3")
	must(t, p.Write(append(written, platform.Page{Key: []byte("b3")})))
	clear(written[0].Value)
	is(t, errOf(p.Get([]byte("b3"))), fs.ErrNotExist)
	is(t, p.Write(batch("", "empty")), fs.ErrInvalid)
	must(t, p.Close())
	is(t, errOf(p.Get([]byte("a"))), fs.ErrClosed)
	d.PowerCut()
	_, p = d.Open()
	equal(t, scanned(t, p, "b"), "b1=v b2=v ")

	equal(t, d.FlipPage(d.PageKeys()[0]) && !d.FlipPage("none"), true)
	is(t, errOf(p.Get([]byte("a"))), errDamaged)
	is(t, p.Scan(nil, func(_, _ []byte) error { return nil }), errDamaged)
	must(t, p.Write(batch("w", "a")))
	equal(t, scanned(t, p, "a"), "a=w ")
}

func TestKillKeepsBytesAndPowerCutTearsThem(t *testing.T) {
	const synced, unsynced = "synced", "and not synced"
	outcomes := map[string]bool{}
	for seed := range uint64(seeds) {
		d := NewDisk(seed)
		files, _ := d.Open()
		must(t, files.Replace("long gone", nil))
		must(t, files.Replace("gone", nil))
		must(t, files.Remove("long gone"))
		log, err := files.Create("log")
		must(t, err)
		must(t, write(log, synced))
		must(t, log.Sync())
		must(t, write(log, unsynced))
		must(t, files.Remove("gone"))
		d.Kill()
		is(t, write(log, "dead"), errKilled)
		is(t, errOf(files.List()), errKilled)
		files, _ = d.Open()
		equal(t, contents(t, files, "log"), synced+unsynced)

		d.PowerCut()
		files, _ = d.Open()
		tail, ok := strings.CutPrefix(contents(t, files, "log"), synced)
		equal(t, ok, true)
		is(t, errOf(files.Read("long gone")), fs.ErrNotExist)
		outcomes[strings.Join(d.FileNames(), ",")] = true
		switch {
		case tail == "" || tail == unsynced:
			outcomes[tail] = true
		case strings.HasPrefix(unsynced, tail):
			outcomes["part"] = true
		default:
			outcomes["garbage"] = true
		}
		d.PowerCut()
		files, _ = d.Open()
		equal(t, contents(t, files, "log"), synced+tail)
	}
	equal(t, len(outcomes), 6)
}

func TestCrashLeavesEachPageAndFileOldOrNew(t *testing.T) {
	outcomes := map[string]bool{}
	for seed := range uint64(seeds) {
		synctest.Test(t, func(t *testing.T) {
			d := NewDisk(seed)
			files, pages := d.Open()
			must(t, files.Replace("f", []byte("old")))
			must(t, pages.Write(batch("old", "a", "b")))
			d.Pause()
			replacing := hangs(t, func() error { return files.Replace("f", []byte("new")) })
			writing := hangs(t, func() error { return pages.Write(batch("new", "a", "b")) })
			d.PowerCut()
			is(t, <-replacing, errKilled)
			is(t, <-writing, errKilled)
			files, pages = d.Open()
			outcomes[scanned(t, pages, "")+contents(t, files, "f")] = true
		})
	}
	equal(t, len(outcomes), 8)
}

func TestLatencyAndPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, start := NewDisk(1), time.Now()
		d.SetLatency(time.Second, time.Second)
		files, pages := d.Open()
		log, err := files.Create("log")
		must(t, err)
		must(t, write(log, "x"))
		must(t, log.Sync())
		must(t, files.Replace("f", nil))
		must(t, pages.Write(batch("v", "a")))
		equal(t, scanned(t, pages, "")+contents(t, files, "log"), "a=v x")
		equal(t, time.Since(start), 4*time.Second)
		d.Pause()
		syncing := hangs(t, log.Sync)
		d.Resume()
		must(t, <-syncing)
	})
}

func TestFullDiskAndFlippedFile(t *testing.T) {
	d := NewDisk(1)
	files, pages := d.Open()
	log, err := files.Create("log")
	must(t, err)
	d.SetFull(true)
	is(t, write(log, "text"), syscall.ENOSPC)
	is(t, errOf(files.Create("f")), syscall.ENOSPC)
	is(t, files.Replace("f", nil), syscall.ENOSPC)
	is(t, pages.Write(batch("v", "a")), syscall.ENOSPC)
	d.SetFull(false)
	must(t, files.Replace("f", []byte{0, 0}))
	equal(t, d.FlipFile("f", 3) && !d.FlipFile("none", 0), true)
	equal(t, contents(t, files, "f"), "\x00\xff")
}
