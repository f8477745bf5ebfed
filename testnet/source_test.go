package testnet_test

import (
	"bytes"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
)

const (
	// callersPerNode is how many requests each node has under way.
	callersPerNode = 4
	// scanEvery is how many puts a caller makes between two scans.
	scanEvery = 50
)

// goSource returns every file under 1 MiB in the Go toolchain's src folder.
func goSource(t *testing.T) map[string][]byte {
	root, err := exec.Command("go", "env", "GOROOT").Output()
	must(t, err)
	src := os.DirFS(filepath.Join(strings.TrimSpace(string(root)), "src"))
	files := map[string][]byte{}
	must(t, fs.WalkDir(src, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		files[path], err = fs.ReadFile(src, path)
		return err
	}))
	return files
}

func TestTwelveProcessesStoreTheGoSource(t *testing.T) {
	if testing.Short() {
		t.Skip("it stores over 100 MB twice")
	}
	files := goSource(t)
	keys := slices.Sorted(maps.Keys(files))
	for _, gossip := range []bool{true, false} {
		t.Run(fmt.Sprint("gossip=", gossip), func(t *testing.T) {
			cfg := testnet.Config{Binary: program(t), Grid: node.GridConfig{BucketSize: 1 << 20}}
			g := startGrid(t, cfg, 12, node.Config{Gossip: &gossip})
			g.throughAll(keys, 0, func(c *node.Client, key string, turn int) error {
				_, err := c.Put(g.ctx, key, files[key])
				if err != nil || turn%scanEvery != 0 {
					return err
				}
				n, err := c.Count(g.ctx, node.Prefix(key))
				if err == nil && n == 0 {
					return fmt.Errorf("a scan misses %s", key)
				}
				return err
			})
			status := g.settle()
			g.throughAll(keys, 1, func(c *node.Client, key string, turn int) error {
				return readsBack(g, c, key, files[key], turn%2 == 0)
			})
			for _, i := range g.Running() {
				g.scanFinds(i, keys)
			}
			g.checkClean()
			forwarded := g.checkCounters()
			t.Logf("%d files, %d bytes, %d buckets, %d forwards", len(keys), status.UserBytes, status.File.Buckets, forwarded)
			if !gossip && forwarded == 0 {
				t.Error("no request was forwarded, so the bound was not tested")
			}
		})
	}
}

// throughAll deals keys out to all nodes at once. Another shift picks other nodes.
func (g localGrid) throughAll(keys []string, shift int, use func(c *node.Client, key string, turn int) error) {
	g.t.Helper()
	running := g.Running()
	callers := callersPerNode * len(running)
	var work errgroup.Group
	for caller := range callers {
		c := g.Client(running[(caller+shift)%len(running)])
		work.Go(func() error {
			for i := caller; i < len(keys); i += callers {
				if err := use(c, keys[i], caller+i/callers); err != nil {
					return fmt.Errorf("%s: %w", keys[i], err)
				}
			}
			return nil
		})
	}
	must(g.t, work.Wait())
}

func readsBack(g localGrid, c *node.Client, key string, want []byte, sure bool) error {
	var kind node.Option
	if sure {
		kind = node.Sure()
	}
	rec, err := c.Get(g.ctx, key, kind)
	if err == nil && !bytes.Equal(rec.Value, want) {
		return fmt.Errorf("got %d bytes that differ from the %d put", len(rec.Value), len(want))
	}
	return err
}

func (g localGrid) scanFinds(i int, sortedKeys []string) {
	g.t.Helper()
	var found []string
	for rec, err := range g.Client(i).Scan(g.ctx, node.KeysOnly()) {
		must(g.t, err)
		found = append(found, rec.Key)
	}
	if slices.Sort(found); !slices.Equal(found, sortedKeys) {
		g.t.Fatalf("a scan through %s gave %d keys, which are not the %d put", g.Name(i), len(found), len(sortedKeys))
	}
}

// checkCounters returns how many requests were forwarded.
func (g localGrid) checkCounters() (forwarded int64) {
	g.t.Helper()
	for _, i := range g.Running() {
		self := g.status(i).Self
		if self.Requests == 0 || self.MaxForwards > 1 || self.MaxScanRounds < 1 || self.MaxScanRounds > 2 {
			g.t.Errorf("counters: %+v", self)
		}
		forwarded += self.Forwarded
	}
	return forwarded
}
