package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestFiles(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "a", "b")
	files, err := OpenFiles(dir)
	must(t, err)
	for _, text := range []string{"a longer one", "log"} {
		f, err := files.Create("log")
		must(t, err)
		_, err = f.Write([]byte(text))
		must(t, errors.Join(err, f.Sync(), f.Close(), files.Replace("key", []byte(text))))
	}
	must(t, errors.Join(files.Replace("gone", nil), files.Remove("gone"), os.Mkdir(filepath.Join(dir, "sub"), dirMode)))
	draft := filepath.Join(dir, draftPrefix+"1")
	must(t, os.WriteFile(draft, nil, fileMode))

	if names, err := files.List(); err != nil || !slices.Equal(names, []string{"key", "log"}) {
		t.Errorf("listed %q, %v", names, err)
	}
	files, err = OpenFiles(dir)
	must(t, err)
	for _, name := range []string{"key", "log"} {
		if data, err := files.Read(name); err != nil || string(data) != "log" {
			t.Errorf("%s holds %q, %v", name, data, err)
		}
	}
	if _, err := files.Read("gone"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("read a removed file: %v", err)
	}
	if _, err := os.Stat(draft); err == nil {
		t.Error("kept a draft")
	}
	for _, name := range []string{".", "key", "log"} {
		info, err := os.Stat(filepath.Join(dir, name))
		must(t, err)
		if runtime.GOOS != "windows" && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", name, info.Mode())
		}
	}
}

func TestFilesStayInTheirFolder(t *testing.T) {
	files, err := OpenFiles(filepath.Join(t.TempDir(), "files"))
	must(t, err)
	for _, name := range []string{"", ".", "..", "../x", "a/b", draftPrefix + "x"} {
		if err := files.Replace(name, nil); !errors.Is(err, fs.ErrInvalid) {
			t.Errorf("%q: %v", name, err)
		}
	}
}
