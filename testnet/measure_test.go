package testnet_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
)

var (
	storedMB   = flag.Int("stored-mb", 10, "how many megabytes of values a measured grid holds")
	valueBytes = flag.Int("value-bytes", 1000, "the size of each value in a measured grid")
	calmTime   = flag.Duration("calm", 0, "how long a healthy grid is fully loaded, and must suspect nobody")
)

const (
	measuredNodes = 8
	// bulkWriters keep a batch of about bulkBatchBytes each under way.
	bulkWriters    = 4
	bulkBatchBytes = 512 << 10
)

// startMeasured returns a grid of processes with default settings. Only the test's
// timeout bounds its life.
func startMeasured(t *testing.T) localGrid {
	g := startGrid(t, testnet.Config{Binary: program(t)}, measuredNodes, node.Config{})
	g.ctx = t.Context()
	return g
}

func bulkRecords() int     { return max(1, *storedMB*1e6 / *valueBytes) }
func bulkKey(i int) string { return fmt.Sprint("bulk/", i) }

// startLoader joins a node inside this program, whose writes need no socket.
func (g localGrid) startLoader() *node.Node {
	g.t.Helper()
	invite, err := g.Client(0).Invite(g.ctx, time.Hour)
	must(g.t, err)
	loader, err := node.Start(g.ctx, node.Config{Dir: g.t.TempDir(), Name: "loader", Listen: "127.0.0.1:0", Invite: invite, NoStore: new(true)})
	must(g.t, err)
	g.t.Cleanup(func() { must(g.t, loader.Close()) })
	return loader
}

// putBulk writes each bulk record once, or fewer if enough says so.
func (g localGrid) putBulk(loader *node.Node, enough func() bool) {
	g.t.Helper()
	writing, ctx := errgroup.WithContext(g.ctx)
	writing.SetLimit(bulkWriters)
	size := max(1, bulkBatchBytes / *valueBytes)
	for first := 0; first < bulkRecords() && ctx.Err() == nil && !enough(); first += size {
		writing.Go(func() error {
			random := rand.NewChaCha8([32]byte{byte(rand.Uint32())})
			batch := make([]node.Record, min(size, bulkRecords()-first))
			for i := range batch {
				batch[i] = node.Record{Key: bulkKey(first + i), Value: make([]byte, *valueBytes)}
				_, _ = random.Read(batch[i].Value) // It never fails.
			}
			_, err := loader.PutBatch(ctx, batch)
			return err
		})
	}
	must(g.t, writing.Wait())
}

func TestFullyLoadedGridSuspectsNobody(t *testing.T) {
	if *calmTime == 0 {
		t.Skip("it runs with -calm DURATION")
	}
	g := startMeasured(t)
	loader, writers, began := g.startLoader(), g.startWriters(1), time.Now()
	enough := func() bool { return time.Since(began) >= *calmTime }
	for !enough() {
		g.putBulk(loader, enough)
	}
	clients := []*node.Client{loader.Client}
	for i, w := range writers {
		must(t, w.halt())
		clients = append(clients, g.Client(i))
	}
	for _, c := range clients {
		status, err := c.Status(g.ctx)
		must(t, err)
		t.Logf("%s sent %d requests to %d buckets", status.Self.Name, status.Self.Requests, status.File.Buckets)
		if status.Self.Suspicions > 0 {
			t.Errorf("%s raised %d suspicions", status.Self.Name, status.Self.Suspicions)
		}
	}
	g.verify(writers)
}
