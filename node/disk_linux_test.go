//go:build privileged

package node

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
)

// smallDisk mounts a tmpfs, with just enough room for a node that is not short of it.
func smallDisk(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	must(t, syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=400m"))
	t.Cleanup(func() { must(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return dir
}

// hog appends to a file until the disk has no byte left.
func hog(t *testing.T, path string) {
	t.Helper()
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	must(t, err)
	for block := make([]byte, 1<<20); err == nil; {
		_, err = f.Write(block)
	}
	wantKind(t, err, syscall.ENOSPC)
	must(t, f.Close())
}

func TestDiskThatAnotherProgramFills(t *testing.T) {
	const records = 64
	ctx, cancel := context.WithTimeout(t.Context(), 90*time.Second)
	defer cancel()
	mount := smallDisk(t)
	other := filepath.Join(mount, "other")
	cfg := Config{Dir: filepath.Join(mount, "node"), Listen: loopback, MDNS: new(false), Memory: 1 << 20}
	n := started(t, cfg)
	value := func(i int) []byte { return bytes.Repeat([]byte{byte(i)}, 64<<10) }
	put := func(ctx context.Context, i int) error { return errorOf(n.Put(ctx, fmt.Sprint(i), value(i))) }
	readAll := func(opts ...Option) {
		t.Helper()
		for i := 1; i < records; i++ {
			if got, err := n.Get(ctx, fmt.Sprint(i), opts...); err != nil || !bytes.Equal(got.Value, value(i)) {
				t.Fatalf("record %d: %v", i, err)
			}
		}
	}
	awaitShortage := func(short bool) {
		t.Helper()
		for ; ; task.Sleep(ctx, 50*time.Millisecond) {
			status, err := n.Status(ctx)
			if must(t, err); short == slices.ContainsFunc(status.Warnings, func(w Warning) bool { return w.Code == "disk-short" }) {
				return
			}
		}
	}
	for i := range records {
		must(t, put(ctx, i))
	}

	hog(t, other)
	must(t, put(ctx, 1)) // in the ballast's room
	awaitShortage(true)
	// The warning may come before the map has the news.
	err := put(ctx, records)
	for i := records + 1; err == nil; i++ {
		err = put(ctx, i)
	}
	if wantKind(t, err, ErrFull); !strings.Contains(err.Error(), "nearly full") {
		t.Errorf("the refusal is %q", err)
	}
	must(t, errorOf(n.Delete(ctx, "0")))
	readAll()

	hog(t, other)
	brief, stop := context.WithTimeout(ctx, time.Second)
	defer stop()
	if err := put(brief, 2); err == nil {
		t.Error("a write was acknowledged with no room for it")
	}
	readAll()

	must(t, os.Remove(other))
	awaitShortage(false)
	must(t, put(ctx, 2*records))

	// Badger writes a table when it closes, and more when it opens.
	hog(t, other)
	must(t, n.Close())
	hog(t, other)
	if _, err := Start(ctx, cfg); !errors.Is(err, platform.ErrNoRoom) {
		t.Fatalf("a start on the full disk gives %v", err)
	}
	must(t, os.Remove(other))
	n = started(t, cfg)
	readAll(Sure())
	wantKind(t, errorOf(n.Get(ctx, "0", Sure())), ErrNotFound)
}
