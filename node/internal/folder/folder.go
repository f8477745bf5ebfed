// Package folder keeps a node's folder:
//
//	format     the version of all that follows; it marks the folder as ours
//	lock       held while a node runs here
//	node.json  how the node came by its grid, and its flags
//	api.sock   the HTTP API
//	token      the password of the gateways on TCP
//	data/      the private key, and the folders of its Files and Pages
//
// Only data/ is ever deleted, and only in a folder that is marked as ours.
package folder

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/gofrs/flock"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// formatVersion rises with every change that an older program would misread.
const formatVersion = 1

const (
	formatName = "format"
	lockName   = "lock"
	stateName  = "node.json"
	socketName = "api.sock"
	tokenName  = "token"
	dataName   = "data"
	keyName    = "key"
	filesName  = "files"
	pagesName  = "pages"

	formatPrefix = "lhgrid "
	tempSuffix   = ".tmp"
	twinSuffix   = ".twin"

	privateDir  = 0o700
	privateFile = 0o600
)

// Folder is a node's folder, locked against other nodes until Close.
type Folder struct {
	dir  string
	lock *flock.Flock
}

// Open locks dir, which is a node's folder, empty or absent. Any other folder
// is refused and left as it is.
func Open(dir string) (*Folder, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, privateDir); err != nil {
		return nil, fmt.Errorf("cannot make the node's folder: %w", err)
	}
	// The lock is a file, and none may appear in a folder that is refused.
	if _, err := inspect(dir); err != nil {
		return nil, err
	}
	f := &Folder{dir, flock.New(filepath.Join(dir, lockName), flock.SetPermissions(privateFile))}
	locked, err := f.lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("cannot lock the node's folder: %w", err)
	}
	if !locked {
		return nil, fmt.Errorf("%w: a node is already running in %s; stop it first, or give this one another folder", api.ErrRefused, dir)
	}
	if err := f.adopt(); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// adopt marks an empty folder as ours.
func (f *Folder) adopt() error {
	if marked, err := inspect(f.dir); marked || err != nil {
		return err
	}
	if err := os.Chmod(f.dir, privateDir); err != nil {
		return fmt.Errorf("cannot make the node's folder private: %w", err)
	}
	if err := replace(f.path(formatName), fmt.Appendf(nil, "%s%d\n", formatPrefix, formatVersion)); err != nil {
		return err
	}
	// A parent that cannot be read is no reason to refuse the folder.
	_ = syncDir(filepath.Dir(f.dir))
	return nil
}

// inspect reports whether dir is marked as ours, and fails unless it is usable.
func inspect(dir string) (marked bool, err error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return false, err
	}
	// What an interrupted adoption leaves, and what systems put in empty folders.
	harmless := []string{lockName, formatName + tempSuffix, "lost+found", ".DS_Store", "desktop.ini"}
	entries = slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return slices.Contains(harmless, e.Name()) })
	if len(entries) == 0 {
		return false, nil
	}
	text, err := read(filepath.Join(dir, formatName))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}
	line, _, _ := strings.Cut(string(text), "\n") // a later format may say more
	number, ours := strings.CutPrefix(strings.TrimSpace(line), formatPrefix)
	version, err := strconv.Atoi(number)
	marked = ours && err == nil && version >= 1
	switch {
	case !marked && len(text) > 0 && slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() == stateName }):
		return false, fmt.Errorf("%w: %s is damaged; if no newer lhgrid has run in that folder, write \"%s%d\" into the file",
			api.ErrInvalid, filepath.Join(dir, formatName), formatPrefix, formatVersion)
	case !marked:
		return false, fmt.Errorf("%w: %s is not a node's folder, and not empty (it holds %q); choose an empty or new one",
			api.ErrInvalid, dir, entries[0].Name())
	case version > formatVersion:
		return false, fmt.Errorf("%w: %s has data format %d, and this lhgrid reads format %d at most; nothing was touched; run a newer lhgrid",
			api.ErrRefused, dir, version, formatVersion)
	}
	return true, nil
}

// Dir returns the folder's absolute path.
func (f *Folder) Dir() string { return f.dir }

// FilesDir returns the place for the node's platform.Files.
func (f *Folder) FilesDir() string { return f.path(dataName, filesName) }

// PagesDir returns the place for the node's platform.Pages.
func (f *Folder) PagesDir() string { return f.path(dataName, pagesName) }

// Close releases the folder. The lock's file stays: were it deleted, two nodes
// could each lock a file of that name.
func (f *Folder) Close() error { return f.lock.Close() }

func (f *Folder) path(names ...string) string {
	return filepath.Join(f.dir, filepath.Join(names...))
}
