package node

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestFlippedByteInALoneNodesFolder(t *testing.T) {
	cfg := Config{Dir: t.TempDir(), Listen: loopback, MDNS: new(false), Memory: 1} // so that it writes pages
	n := started(t, cfg)
	value := strings.Repeat("value", 100)
	must(t, errorOf(n.Put(t.Context(), "key", []byte(value))))
	flip := func(pattern string, offset int) {
		t.Helper()
		paths, err := filepath.Glob(filepath.Join(cfg.Dir, pattern))
		if must(t, err); len(paths) == 0 {
			t.Fatalf("there is no %s", pattern)
		}
		data, err := os.ReadFile(paths[0])
		must(t, err)
		data[offset] ^= 0xff
		must(t, os.WriteFile(paths[0], data, 0o600))
	}
	for _, c := range []struct {
		pattern string
		offset  int
	}{
		{"data/key", 10}, {"data/key.twin", 10}, {"data/key", 50}, // its private and its public half
		{"data/files/map", 10}, {"data/files/starts", 3}, {"data/pages/MANIFEST", 2}, {"data/pages/KEYREGISTRY", 20},
	} {
		must(t, n.Close())
		flip(c.pattern, c.offset)
		n = started(t, cfg)
		if got, err := n.Get(t.Context(), "key", Sure()); err != nil || string(got.Value) != value {
			t.Fatalf("after damage to %s: %v", c.pattern, err)
		}
	}
	must(t, n.Close())
	flip("data/key.twin", 10)
	for _, c := range [][2]string{{"data/key", "evict this node"}, {"node.json", "delete that file"}, {"format", `write "lhgrid 1"`}} {
		flip(c[0], 4)
		if _, err := Start(t.Context(), cfg); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("with a damaged %s, the start gives %v", c[0], err)
		}
	}
}
