package testnet_test

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/load"
	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
)

var importRows = flag.Int("import-rows", 0, "measure the import of so many rows against batched puts")

// The grid and the batches are those of the batched put in testnet/compare.
const (
	importNodes             = 6
	putCallers, putsInBatch = 48, 16
	// rowBytes is the length of a row as a value.
	rowBytes = 100
	// The small file has one row in smallShare.
	smallShare = 4
)

// TestImportRate gives each way to store the same records a new grid.
func TestImportRate(t *testing.T) {
	if *importRows == 0 {
		t.Skip("it runs with -import-rows N")
	}
	var batched float64
	t.Run("batched put", func(t *testing.T) {
		batched = startImportGrid(t).putRows(*importRows)
		t.Logf("%d records at %.0f a second", *importRows, batched)
	})
	for _, file := range []struct {
		format string
		rows   int
	}{{"csv", *importRows}, {"jsonl", *importRows}, {"csv", *importRows / smallShare}} {
		t.Run(fmt.Sprint(file.format, file.rows), func(t *testing.T) {
			path := writeRows(t, file.format, file.rows)
			g := startImportGrid(t)
			elapsed, used, peak := g.importFile(path)
			if count, err := g.Client(0).Count(g.ctx, node.Sure()); count != int64(file.rows) {
				t.Fatalf("%d of %d rows are stored, %v", count, file.rows, err)
			}
			rate := float64(file.rows) / elapsed.Seconds()
			t.Logf("%d rows at %.0f a second, %.2f of the batched put rate; the command took %.2f s of CPU, and %d MiB at its peak",
				file.rows, rate, rate/batched, used.Seconds(), peak>>20)
		})
	}
}

func startImportGrid(t *testing.T) localGrid {
	g := startGrid(t, testnet.Config{Binary: program(t), Grid: node.GridConfig{Sync: node.SyncInterval}}, importNodes, node.Config{})
	g.ctx = t.Context()
	return g
}

// rowCells returns a key and two more cells.
func rowCells(i int) (key, name, note string) {
	return fmt.Sprintf("%0*d", load.KeyBytes, i), fmt.Sprintf("Person %09d", i), fmt.Sprintf("%039x", uint64(i)*0x9e3779b97f4a7c15)
}

func rowObject(i int) []byte {
	key, name, note := rowCells(i)
	return fmt.Appendf(make([]byte, 0, rowBytes), `{"id":%q,"name":%q,"note":%q}`, key, name, note)
}

func writeRows(t *testing.T, format string, rows int) string {
	file, err := os.Create(filepath.Join(t.TempDir(), "rows."+format))
	must(t, err)
	out := bufio.NewWriter(file) // Flush tells of a failure.
	if format == "csv" {
		_, _ = out.WriteString("id,name,note\n")
	}
	for i := range rows {
		if key, name, note := rowCells(i); format == "csv" {
			_, _ = fmt.Fprintf(out, "%s,%s,%s\n", key, name, note)
		} else {
			_, _ = out.Write(append(rowObject(i), '\n'))
		}
	}
	must(t, out.Flush())
	must(t, file.Close())
	return file.Name()
}

// putRows returns the rate of an embedded client, whose records are ready in memory.
func (g localGrid) putRows(rows int) float64 {
	records := make([]node.Record, rows)
	for i := range records {
		records[i].Key, _, _ = rowCells(i)
		records[i].Value = rowObject(i)
	}
	_, loader, err := g.Embed(g.ctx, node.Config{NoStore: new(true)})
	must(g.t, err)
	g.settle()
	began := time.Now()
	must(g.t, load.Each(g.ctx, putCallers, (rows+putsInBatch-1)/putsInBatch, func(ctx context.Context, i int) error {
		_, err := loader.PutBatch(ctx, records[i*putsInBatch:min((i+1)*putsInBatch, rows)])
		return err
	}))
	return float64(rows) / time.Since(began).Seconds()
}

// importFile reads the peak from /proc, as that of rusage starts from this program's own.
func (g localGrid) importFile(path string) (elapsed, used time.Duration, peakBytes int64) {
	var peakKiB int64
	cmd := exec.CommandContext(g.ctx, program(g.t), "import", path, "--key=id", "--dir", g.Dir(0))
	var notes strings.Builder
	cmd.Stderr = &notes
	began, ended := time.Now(), make(chan error, 1)
	must(g.t, cmd.Start())
	go func() { ended <- cmd.Wait() }()
	g.await("the import ends", func() bool {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid)) // It may have ended.
		if _, rest, found := strings.Cut(string(status), "VmHWM:"); found {
			_, err := fmt.Sscan(rest, &peakKiB)
			must(g.t, err)
		}
		return len(ended) > 0
	})
	if err := <-ended; err != nil {
		g.t.Fatalf("%v: %s", err, &notes)
	}
	return time.Since(began), cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime(), peakKiB << 10
}
