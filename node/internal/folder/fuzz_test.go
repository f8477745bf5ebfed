package folder

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// A folder is taken for ours only if its first line says format 1.
func FuzzFormatFile(f *testing.F) {
	for _, seed := range []string{"lhgrid 1\n", "lhgrid 1\r\n", "lhgrid 2\nmore", "lhgrid 0", "lhgrid 99999999999999999999", "lhgrid 1x", ""} {
		f.Add([]byte(seed))
	}
	dir, first := f.TempDir(), regexp.MustCompile(`^[\s\v\x{85}\p{Z}]*lhgrid \+?0*1([\s\v\x{85}\p{Z}]|$)`)
	f.Fuzz(func(t *testing.T, text []byte) {
		if err := os.WriteFile(filepath.Join(dir, formatName), text, privateFile); err != nil {
			t.Fatal(err)
		}
		marked, err := inspect(dir)
		if refused := errors.Is(err, api.ErrInvalid) || errors.Is(err, api.ErrRefused); marked == refused || marked && !first.Match(text) {
			t.Fatalf("%q marks a folder: %t (%v)", text, marked, err)
		}
	})
}
