package testnet_test

import (
	"bytes"
	"errors"
	"slices"
	"strings"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// This file lets a scene read and spoil the disks of its nodes.

// backup is all that a disk held.
type backup struct {
	files map[string][]byte
	pages []platform.Page
}

// backUp reads a stopped node's disk, which must have no damaged page.
func (s *scene) backUp(i int) backup {
	s.t.Helper()
	files, pages := s.Disk(i).Open()
	b := backup{files: map[string][]byte{}}
	for _, name := range s.Disk(i).FileNames() {
		data, err := files.Read(name)
		must(s.t, err)
		b.files[name] = data
	}
	must(s.t, pages.Scan(nil, func(key, value []byte) error {
		b.pages = append(b.pages, platform.Page{Key: bytes.Clone(key), Value: bytes.Clone(value)})
		return nil
	}))
	return b
}

// restore puts a backup in place of all that a stopped node's disk holds.
func (s *scene) restore(i int, b backup) {
	s.t.Helper()
	files, pages := s.Disk(i).Open()
	for _, name := range s.Disk(i).FileNames() {
		must(s.t, files.Remove(name))
	}
	for name, data := range b.files {
		must(s.t, files.Replace(name, data))
	}
	var deletions []platform.Page
	for _, key := range s.Disk(i).PageKeys() {
		deletions = append(deletions, platform.Page{Key: []byte(key)})
	}
	must(s.t, errors.Join(pages.Write(deletions), pages.Write(b.pages)))
}

// editFile changes the last file of a stopped node whose name has a prefix.
func (s *scene) editFile(i int, prefix string, edit func([]byte) []byte) {
	s.t.Helper()
	names := slices.DeleteFunc(s.Disk(i).FileNames(), func(name string) bool { return !strings.HasPrefix(name, prefix) })
	if len(names) == 0 {
		s.t.Fatalf("%s has no file %s*", s.Name(i), prefix)
	}
	b, last := s.backUp(i), names[len(names)-1]
	b.files[last] = edit(b.files[last])
	s.restore(i, b)
}

// flipPage damages a page in the middle of a node's buckets.
func (s *scene) flipPage(i int) {
	s.t.Helper()
	keys := s.Disk(i).PageKeys()
	if len(keys) < 5 || !s.Disk(i).FlipPage(keys[len(keys)/2]) {
		s.t.Fatalf("%s has only %d pages on disk", s.Name(i), len(keys))
	}
}

func (s *scene) flipAllPages(i int) {
	for _, key := range s.Disk(i).PageKeys() {
		s.Disk(i).FlipPage(key)
	}
}
