package lhgrid_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

var (
	fencedCode    = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	inlineCode    = regexp.MustCompile("`[^`]*`")
	qualifiedName = regexp.MustCompile("`([a-z][a-z0-9]*\\.\\w+)`")
	linkTarget    = regexp.MustCompile(`(?m)\]\(([^)\s]+)|^\[[^]]+\]: +(\S+)`)
	heading       = regexp.MustCompile(`(?m)^#+ +(.*\S)`)
	notInAnchor   = regexp.MustCompile(`[^\pL\pN _-]`)
)

// prose returns a page without its blocks of code, in which # starts no heading.
func prose(t *testing.T, page string) string {
	t.Helper()
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	return fencedCode.ReplaceAllString(string(text), "")
}

// constants returns the product's package-level constants, as package.name.
func constants(t *testing.T) map[string]bool {
	all := map[string]bool{}
	for _, s := range sources(t) {
		if within(s.name, "testnet") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), s.name, nil, parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		for _, decl := range file.Decls {
			if group, ok := decl.(*ast.GenDecl); ok && group.Tok == token.CONST {
				for _, spec := range group.Specs {
					for _, name := range spec.(*ast.ValueSpec).Names {
						all[s.pkg+"."+name.Name] = true
					}
				}
			}
		}
	}
	return all
}

// anchors returns the names that GitHub gives to a page's headings.
func anchors(t *testing.T, page string) map[string]bool {
	all := map[string]bool{}
	for _, match := range heading.FindAllStringSubmatch(prose(t, page), -1) {
		plain := strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-")
		anchor := plain
		for n := 1; all[anchor]; n++ {
			anchor = plain + "-" + strconv.Itoa(n)
		}
		all[anchor] = true
	}
	return all
}

func TestTheLimitsPageNamesConstantsThatExist(t *testing.T) {
	const page = "docs/limits.md"
	named, known := qualifiedName.FindAllStringSubmatch(prose(t, page), -1), constants(t)
	if len(named) == 0 {
		t.Fatalf("%s names no constant", page)
	}
	for _, match := range named {
		if !known[match[1]] {
			t.Errorf("%s names %s, which is no constant of the product", page, match[1])
		}
	}
}

func TestLinksInTheManualLeadSomewhere(t *testing.T) {
	pages, err := filepath.Glob("docs/*.md")
	if err != nil || len(pages) == 0 {
		t.Fatalf("found %d pages, and error %v", len(pages), err)
	}
	for _, page := range append(pages, "README.md") {
		links := linkTarget.FindAllStringSubmatch(inlineCode.ReplaceAllString(prose(t, page), ""), -1)
		for _, match := range links {
			checkLink(t, filepath.ToSlash(page), match[1]+match[2])
		}
	}
}

func checkLink(t *testing.T, page, target string) {
	t.Helper()
	link, err := url.Parse(target)
	if err != nil {
		t.Errorf("%s has a malformed link: %v", page, err)
		return
	}
	if link.IsAbs() {
		return
	}
	file := page
	if link.Path != "" {
		file = path.Join(path.Dir(page), link.Path)
	}
	if _, err := os.Stat(file); err != nil {
		t.Errorf("%s links to %s: %v", page, target, err)
	} else if link.Fragment != "" && path.Ext(file) == ".md" && !anchors(t, file)[link.Fragment] {
		t.Errorf("%s links to %s, but %s has no such heading", page, target, file)
	}
}
