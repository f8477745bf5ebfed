package testnet_test

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
)

var overwrites = flag.Int("overwrites", 8000, "the writes of TestEndlessOverwritesKeepMemoryLogAndDiskBounded")

const (
	// overwriteLaps is how often the test measures.
	overwriteLaps = 8
	// Larger values get fewer writers. With more than about maxLiveBytes in use, the log
	// may rightly grow longer, as it is trimmed at four times the dirty pages.
	maxOverwriters, maxLiveBytes = 250, 800 << 10
	// However few the writes are, they come to about this much.
	minOverwrittenBytes = 64 << 20

	// The log is trimmed at 32 MiB, by segments of 8.
	maxLogBytes = 64 << 20
	// Badger's newest value log appears to have 32 MiB.
	maxPagesBytes = 96 << 20
	// maxHeapBytes is for all three nodes, each of which may keep 32 MiB of its log for readers.
	maxHeapBytes = 192 << 20
	// maxHeapRise is far less than the values that the second half of the laps writes.
	maxHeapRise = 8 << 20
	// maxTableBytes is far less than the ten bytes that each write would take.
	maxTableBytes = 16 << 10
)

// bytesIn adds up the files in a node's folder whose paths have a given part.
func (g localGrid) bytesIn(i int, part string) (total int64) {
	_ = filepath.WalkDir(g.Dir(i), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !strings.Contains(filepath.ToSlash(path[len(g.Dir(i)):]), part) {
			return nil // files come and go
		}
		if info, err := entry.Info(); err == nil {
			total += info.Size()
		}
		return nil
	})
	return total
}

func liveHeap() int64 {
	runtime.GC()
	runtime.GC() // the second empties the pools
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// overwriteLap has each writer, turn by turn, overwrite its own key, put and delete a new
// one, and put a new one that expires. It notes what the writers' own keys hold in kept.
func (g localGrid) overwriteLap(lap int, kept [][]byte, turns int, values []byte) error {
	var writers errgroup.Group
	for w := range kept {
		c, random := g.Client(w%3), rand.New(rand.NewPCG(uint64(lap), uint64(w)))
		var value []byte
		put := func(key string, opts ...node.Option) error {
			value = values[random.IntN(len(values)):]
			_, err := c.Put(g.t.Context(), key, value, opts...)
			return err
		}
		writers.Go(func() (err error) {
			for turn := 0; turn < turns && err == nil; turn++ {
				switch fresh := fmt.Sprint(lap, "/", w, "/", turn/4); turn % 4 {
				case 0:
					err = put(fmt.Sprint("kept/", w))
					kept[w] = value
				case 1:
					err = put(fresh)
				case 2:
					_, err = c.Delete(g.t.Context(), fresh)
				case 3:
					err = put(fresh, node.TTL(time.Millisecond))
				}
			}
			return err
		})
	}
	return writers.Wait()
}

func (g localGrid) findKept(kept [][]byte) {
	g.t.Helper()
	for w, want := range kept {
		got, err := g.Client(0).Get(g.ctx, fmt.Sprint("kept/", w), node.Sure())
		if must(g.t, err); !bytes.Equal(got.Value, want) {
			g.t.Fatalf("%s does not hold its last value", got.Key)
		}
	}
}

// The test is not parallel, as the nodes' heap is that of this process.
func TestEndlessOverwritesKeepMemoryLogAndDiskBounded(t *testing.T) {
	before, g := liveHeap(), startGrid(t, testnet.Config{}, 3, node.Config{})
	values := noise(1, max(400, 2*minOverwrittenBytes / *overwrites))
	overwriters := min(maxOverwriters, 1+maxLiveBytes/len(values))
	turns := (*overwrites/overwriteLaps/overwriters + 3) / 4 * 4
	kept, heaps := make([][]byte, overwriters), []int64(nil)
	for lap := range overwriteLaps {
		must(t, g.overwriteLap(lap, kept, turns, values))
		var cancel context.CancelFunc
		g.ctx, cancel = context.WithTimeout(t.Context(), patience) // anew, as millions take long
		t.Cleanup(cancel)
		g.await("the expired records are deleted", func() bool { return g.status(0).Records == int64(overwriters) })
		// A checkpoint may be under way, during which the log grows.
		var log, pages int64
		g.await("the log is trimmed, and the pages' space reclaimed", func() bool {
			log, pages = 0, 0
			for i := range 3 {
				log, pages = max(log, g.bytesIn(i, "/files/")), max(pages, g.bytesIn(i, "/pages/"))
			}
			return log <= maxLogBytes && pages <= maxPagesBytes
		})
		heap := liveHeap() - before
		t.Logf("after %d writes: heap %d KiB, log %d KiB, pages %d KiB", (lap+1)*turns*overwriters, heap>>10, log>>10, pages>>10)
		if heaps = append(heaps, heap); heap > maxHeapBytes {
			t.Fatal("the heap is too large")
		}
		g.findKept(kept)
	}
	if early, late := slices.Max(heaps[:overwriteLaps/2]), slices.Min(heaps[overwriteLaps-2:]); late > early+maxHeapRise {
		t.Errorf("the heap has grown from %d KiB to %d", early>>10, late>>10)
	}
	g.checkClean()

	// A successor's first checkpoint has the request table, and the changes that are under
	// way. Repacking would make such changes at any moment, so it is left nothing to move.
	for w := range kept {
		_, err := g.Client(0).Delete(g.ctx, fmt.Sprint("kept/", w))
		must(t, err)
	}
	for i := range 3 {
		_, err := g.Client(i).Put(g.ctx, "last", nil)
		must(t, err)
	}
	successor, err := g.Add(g.ctx, node.Config{})
	must(t, err)
	must(t, g.Leave(g.ctx, 1))
	if records := g.settle().Records; records != 1 {
		t.Errorf("the hand-over left %d records of 1", records)
	}
	if size := g.bytesIn(successor, "/files/checkpoint"); size == 0 || size > maxTableBytes {
		t.Errorf("the successor's checkpoint has %d bytes", size)
	}
}
