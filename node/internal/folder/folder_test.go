package folder

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, dir string) *Folder {
	t.Helper()
	f, err := Open(dir)
	must(t, err)
	t.Cleanup(func() { must(t, f.Close()) })
	return f
}

func wantText(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got the error %v, want one with %q", err, text)
	}
}

func names(t *testing.T, dir string) (list []string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	for _, e := range entries {
		list = append(list, e.Name())
	}
	return list
}

func TestOneNodeAtATime(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "folder")
	first := open(t, dir)
	_, err := Open(dir)
	wantText(t, err, "already running in "+dir)
	must(t, first.Close())
	open(t, dir)
}

func TestRefusedFoldersAreNotTouched(t *testing.T) {
	for _, c := range []struct {
		file, content, text string
		kind                error
	}{
		{dataName, "mine", "not a node's folder", api.ErrInvalid},
		{formatName, "1\n", "not a node's folder", api.ErrInvalid},
		{formatName, "lhgrid 2\n", "data format 2", api.ErrRefused},
	} {
		dir := t.TempDir()
		must(t, os.WriteFile(filepath.Join(dir, c.file), []byte(c.content), privateFile))
		_, err := Open(dir)
		if wantText(t, err, c.text); !errors.Is(err, c.kind) {
			t.Errorf("%v is not %v", err, c.kind)
		}
		if got := names(t, dir); !slices.Equal(got, []string{c.file}) {
			t.Errorf("the folder holds %v", got)
		}
	}
}

func TestInterruptedAdoptionIsFinished(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{lockName, formatName + tempSuffix} {
		must(t, os.WriteFile(filepath.Join(dir, name), nil, privateFile))
	}
	open(t, dir)
	if got := names(t, dir); !slices.Equal(got, []string{formatName, lockName}) {
		t.Errorf("the folder holds %v", got)
	}
}

func TestEraseKeepsTheStateAndOtherFiles(t *testing.T) {
	f := open(t, t.TempDir())
	state := State{Phase: Left, Created: new(grid.DefaultSettings()), Flags: Flags{Name: "n", Port: 1, NoGossip: true}}
	must(t, errors.Join(f.Save(state), f.Reset([]byte("secret")), os.WriteFile(f.path("notes"), nil, privateFile)))
	if key, err := f.Key(); err != nil || string(key) != "secret" {
		t.Fatalf("key: %q, %v", key, err)
	}
	must(t, f.Erase())
	if _, err := f.Key(); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("key: %v", err)
	}
	if got := names(t, f.Dir()); !slices.Equal(got, []string{formatName, lockName, stateName, "notes"}) {
		t.Errorf("the folder holds %v", got)
	}
	if got, err := f.Load(); err != nil || !reflect.DeepEqual(got, state) {
		t.Errorf("loaded %+v, %v", got, err)
	}
}

func TestSocket(t *testing.T) {
	for name, sub := range map[string]string{"short": "d", "long": strings.Repeat("d", 2*maxSocketPath)} {
		t.Run(name, func(t *testing.T) {
			f := open(t, filepath.Join(t.TempDir(), sub))
			_, err := Dial(t.Context(), f.Dir())
			wantText(t, err, "no node is running")

			crashed, err := f.Listen()
			must(t, err)
			must(t, crashed.(listener).UnixListener.Close())
			_, err = Dial(t.Context(), f.Dir())
			wantText(t, err, f.Dir())

			l, err := f.Listen()
			must(t, err)
			conn, err := Dial(t.Context(), f.Dir())
			must(t, err)
			info, err := os.Stat(f.path(socketName))
			if must(t, err); runtime.GOOS != "windows" && info.Mode().Perm() != privateFile {
				t.Errorf("the socket has mode %v", info.Mode())
			}
			must(t, errors.Join(conn.Close(), l.Close()))
			if slices.Contains(names(t, f.Dir()), socketName) {
				t.Error("the socket was left behind")
			}
		})
	}
}
