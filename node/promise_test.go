package node_test

import (
	"flag"
	"fmt"
	"go/ast"
	"go/doc"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// promiseFile lists all that other programs can use, which must keep working.
const promiseFile = "testdata/api.txt"

var rewritePromise = flag.Bool("rewrite", false, "write "+promiseFile+" anew; after a release, only to add lines")

// load returns the types of the package in a folder, as the compiler sees them, and its documentation.
func load(t *testing.T, dir string) (*types.Package, *doc.Package) {
	t.Helper()
	out, err := exec.Command("go", "list", "-export", "-f", "{{.ImportPath}} {{.Export}}", dir).Output()
	if err != nil {
		t.Fatalf("go list %s: %v", dir, err)
	}
	path, export, _ := strings.Cut(strings.TrimSpace(string(out)), " ")
	positions := token.NewFileSet()
	pkg, err := importer.ForCompiler(positions, "gc", func(string) (io.ReadCloser, error) { return os.Open(export) }).Import(path)
	if err != nil {
		t.Fatal(err)
	}
	// Reading the sources also tells "go test" when its cached result is void.
	var files []*ast.File
	names, _ := filepath.Glob(filepath.Join(dir, "*.go"))
	for _, name := range slices.DeleteFunc(names, func(name string) bool { return strings.HasSuffix(name, "_test.go") }) {
		file, err := parser.ParseFile(positions, name, nil, parser.ParseComments)
		if err != nil {
			t.Fatal(err)
		}
		files = append(files, file)
	}
	manual, err := doc.NewFromFiles(positions, files, path)
	if err != nil {
		t.Fatal(err)
	}
	return pkg, manual
}

// promise has a line for each exported name, field and method.
type promise struct {
	lines []string
	// aliases gives the public name of an internal type.
	aliases map[string]string
}

func qualify(p *types.Package) string {
	if strings.Contains(p.Path(), "/internal/") {
		return p.Path()
	}
	return p.Name()
}

var internalType = regexp.MustCompile(`[\w./-]+/internal/[\w/]+\.\w+`)

// spell writes a type as a user would, where a user can.
func (p *promise) spell(t types.Type) string {
	if s, ok := t.(*types.Signature); ok {
		t = types.NewSignatureType(nil, nil, nil, unnamed(s.Params()), unnamed(s.Results()), s.Variadic())
	}
	return internalType.ReplaceAllStringFunc(types.TypeString(t, qualify), func(name string) string {
		if public, ok := p.aliases[name]; ok {
			return public
		}
		return name
	})
}

// unnamed drops the names of parameters, on which no caller depends.
func unnamed(list *types.Tuple) *types.Tuple {
	var vars []*types.Var
	for v := range list.Variables() {
		vars = append(vars, types.NewParam(token.NoPos, nil, "", v.Type()))
	}
	return types.NewTuple(vars...)
}

func (p *promise) add(parts ...string) {
	p.lines = append(p.lines, strings.Join(strings.Fields(strings.Join(parts, " ")), " "))
}

func remark(applies bool, text string) string {
	if applies {
		return text
	}
	return ""
}

func (p *promise) addPackage(pkg *types.Package) {
	names := slices.DeleteFunc(pkg.Scope().Names(), func(name string) bool { return !token.IsExported(name) })
	for _, name := range names {
		if alias, ok := pkg.Scope().Lookup(name).(*types.TypeName); ok && alias.IsAlias() {
			p.aliases[types.TypeString(types.Unalias(alias.Type()), qualify)] = pkg.Name() + "." + name
		}
	}
	for _, name := range names {
		switch full := pkg.Name() + "." + name; object := pkg.Scope().Lookup(name).(type) {
		case *types.TypeName:
			p.addType(full, object.Type())
		case *types.Const:
			p.add(full, "const", p.spell(object.Type()), "=", object.Val().ExactString())
		case *types.Var:
			p.add(full, "var", p.spell(object.Type()))
		default:
			p.add(full, p.spell(object.Type()))
		}
	}
}

func (p *promise) addType(name string, t types.Type) {
	if s, ok := t.Underlying().(*types.Struct); !ok {
		p.add(name, "type", p.spell(t.Underlying()))
	} else {
		p.add(name, "type struct")
		for i := range s.NumFields() {
			if f := s.Field(i); f.Exported() {
				p.add(name+"."+f.Name(), "field", p.spell(f.Type()), s.Tag(i), remark(f.Embedded(), "(embedded)"))
			}
		}
	}
	onValue := types.NewMethodSet(t)
	for m := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if f := m.Obj(); f.Exported() {
			p.add(name+"."+f.Name(), p.spell(f.Type()), remark(onValue.Lookup(nil, f.Name()) == nil, "(on a pointer)"))
		}
	}
}

// requireFieldsShown holds the comment of an alias to its struct, since "go doc" shows
// nothing else of it.
func (p *promise) requireFieldsShown(t *testing.T, pkg *types.Package, manual *doc.Package) {
	for _, entry := range manual.Types {
		alias := pkg.Scope().Lookup(entry.Name).(*types.TypeName)
		s, ok := alias.Type().Underlying().(*types.Struct)
		if !ok || !alias.IsAlias() {
			continue
		}
		var shown, want []string
		for line := range strings.Lines(entry.Doc) {
			if field, _, _ := strings.Cut(line, "//"); strings.HasPrefix(line, "\t") {
				shown = append(shown, strings.Join(strings.Fields(field), " "))
			}
		}
		for f := range s.Fields() {
			if f.Embedded() {
				want = append(want, f.Name())
			} else if f.Exported() {
				want = append(want, fmt.Sprint(f.Name(), " ", strings.ReplaceAll(p.spell(f.Type()), pkg.Name()+".", "")))
			}
		}
		if !slices.Equal(shown, want) {
			t.Errorf("the comment of %s lists %q, and the fields are %q", entry.Name, shown, want)
		}
	}
}

func TestExportedNamesAreThoseThatWerePromised(t *testing.T) {
	t.Parallel()
	now := promise{aliases: map[string]string{}}
	for _, dir := range []string{".", "../testnet"} {
		pkg, manual := load(t, dir)
		now.addPackage(pkg)
		now.requireFieldsShown(t, pkg, manual)
	}
	text, err := os.ReadFile(promiseFile)
	if err != nil {
		t.Fatal(err)
	}
	promised := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, line := range now.lines {
		switch {
		case slices.Contains(promised, line):
		case internalType.MatchString(line):
			t.Errorf("no user can name a type in: %s", line)
		case !*rewritePromise:
			t.Errorf("new, and to be kept for ever once it is added with -rewrite: %s", line)
		}
	}
	for _, line := range promised {
		if !slices.Contains(now.lines, line) && !*rewritePromise {
			t.Errorf("gone or changed: %s", line)
		}
	}
	if *rewritePromise {
		if err := os.WriteFile(promiseFile, []byte(strings.Join(now.lines, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
