// Package lhgrid_test checks the layout of the module.
package lhgrid_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/lhgrid/lhgrid/"

// source is a Go file that is not a test.
type source struct {
	name, pkg, doc string
	imports        []string
}

func sources(t *testing.T) []source {
	var all []source
	err := fs.WalkDir(os.DirFS("."), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && (strings.HasPrefix(entry.Name(), ".") || entry.Name() == "testdata"):
			return fs.SkipDir
		case path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.ImportsOnly|parser.ParseComments)
		if err != nil {
			return err
		}
		s := source{name: name, pkg: file.Name.Name, doc: file.Doc.Text()}
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value)
			s.imports = append(s.imports, imported)
		}
		all = append(all, s)
		return nil
	})
	if err != nil || len(all) == 0 {
		t.Fatalf("found %d files, and error %v", len(all), err)
	}
	return all
}

func within(name, folder string) bool { return strings.HasPrefix(name+"/", folder+"/") }

// A lower folder gets what it needs from above as a small interface.
func TestImportsRunDownward(t *testing.T) {
	layers := []string{"cmd/lhgrid", "testnet", "node", "churn", "tutor", "store", "p2pnet", "internal"}
	layerOf := func(name string) int {
		return slices.IndexFunc(layers, func(folder string) bool { return within(name, folder) })
	}
	for _, s := range sources(t) {
		if layerOf(s.name) < 0 {
			t.Errorf("%s is in none of %v", s.name, layers)
		}
		for _, imported := range s.imports {
			if name, ours := strings.CutPrefix(imported, module); ours && layerOf(name) < layerOf(s.name) {
				t.Errorf("%s imports %s, which is above it in %v", s.name, name, layers)
			}
		}
	}
}

// Whole grids can run on a simulated network and disk only while the real ones
// stay behind their interfaces.
func TestLibp2pAndBadgerStayInOnePackageEach(t *testing.T) {
	homes := map[string]string{"github.com/libp2p": "internal/host", "github.com/dgraph-io/badger": "internal/disk"}
	for _, s := range sources(t) {
		for _, imported := range s.imports {
			for library, home := range homes {
				if within(imported, library) && path.Dir(s.name) != home {
					t.Errorf("%s imports %s, which only %s may", s.name, imported, home)
				}
			}
		}
	}
}

func TestEveryPackageSaysWhatItIsFor(t *testing.T) {
	comments := map[string]int{}
	for _, s := range sources(t) {
		folder := path.Dir(s.name)
		comments[folder] += min(len(s.doc), 1)
		if s.doc != "" && s.pkg != "main" && !strings.HasPrefix(s.doc, "Package "+s.pkg+" ") {
			t.Errorf("the package comment in %s does not start with the package's name", s.name)
		}
	}
	for folder, n := range comments {
		if n != 1 {
			t.Errorf("%s has %d package comments, want one", folder, n)
		}
	}
}
