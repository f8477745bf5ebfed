package testnet_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
)

const (
	// patience only ends a test that is stuck.
	patience     = 3 * time.Minute
	pollInterval = 10 * time.Millisecond
	// shownLogBytes is how much of each node's log a failed test prints.
	shownLogBytes = 3 << 10
)

// buildProgram builds lhgrid for the first test that needs it.
var buildProgram func() (string, error)

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "lhgrid")
	if err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()
	buildProgram = sync.OnceValues(func() (string, error) {
		path := filepath.Join(dir, "lhgrid.exe") // Windows needs the suffix.
		if out, err := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-w", "-o", path, "../cmd/lhgrid").CombinedOutput(); err != nil {
			return "", fmt.Errorf("%w: %s", err, out)
		}
		return path, nil
	})
	m.Run()
}

func program(t *testing.T) string {
	t.Helper()
	path, err := buildProgram()
	must(t, err)
	return path
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// localGrid is a grid whose failures end its test.
type localGrid struct {
	*testnet.Grid
	t   *testing.T
	ctx context.Context
}

// startGrid returns a settled grid of that many nodes.
func startGrid(t *testing.T, cfg testnet.Config, nodes int, each node.Config) localGrid {
	t.Helper()
	cfg.Dir = t.TempDir()
	grid, err := testnet.New(cfg)
	must(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(func() {
		cancel()
		if err := grid.Close(); err != nil {
			t.Error(err)
		}
		if t.Failed() {
			showLogs(t, cfg.Dir)
		}
	})
	for range nodes {
		_, err := grid.Add(ctx, each)
		must(t, err)
	}
	g := localGrid{grid, t, ctx}
	g.settle()
	return g
}

func showLogs(t *testing.T, dir string) {
	paths, _ := filepath.Glob(filepath.Join(dir, "*.log"))
	for _, path := range paths {
		log, _ := os.ReadFile(path)
		t.Logf("%s ends:\n%s", filepath.Base(path), log[max(0, len(log)-shownLogBytes):])
	}
}

func (g localGrid) settle() node.Status {
	g.t.Helper()
	status, err := g.Settle(g.ctx)
	must(g.t, err)
	return status
}

func (g localGrid) status(i int) node.Status {
	g.t.Helper()
	status, err := g.Client(i).Status(g.ctx)
	must(g.t, err)
	return status
}

func (g localGrid) await(what string, holds func() bool) {
	g.t.Helper()
	poll := time.NewTicker(pollInterval)
	defer poll.Stop()
	for !holds() {
		select {
		case <-poll.C:
		case <-g.ctx.Done():
			g.t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func (g localGrid) checkClean() {
	g.t.Helper()
	report, err := g.Client(g.Running()[0]).Check(g.ctx)
	if must(g.t, err); report.Faults > 0 {
		g.t.Fatalf("check: %+v", report)
	}
}
