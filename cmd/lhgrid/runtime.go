package main

import (
	"context"
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/node"
)

const (
	// garbageBytes is how much garbage may gather between two collections. The
	// buckets are pointer-free, so a collection is cheap however large they are.
	garbageBytes = 16 << 20
	// A node that allocates less than restingBytes in a heapInterval is at rest.
	restingBytes = 1 << 20
	heapInterval = time.Second
	maxGCPercent = 100
	// overheadBytes is what the runtime is asked to keep to, beside the buckets' --memory.
	overheadBytes = 80 << 20
)

// This file fits Go's runtime to a machine at which someone is working. It is here
// because it concerns the whole process, which package node does not own. The
// usual environment variables override it.

// fitRuntime shares the cores and keeps the heap small, until the returned function is called.
func fitRuntime() (stop func()) {
	shareCores()
	housekeeping := task.NewGroup()
	housekeeping.Go(keepHeapSmall)
	return housekeeping.Stop
}

// shareCores leaves half of the cores to others. A node mostly passes messages
// from goroutine to goroutine, and waking another thread for each costs more than
// it gains.
func shareCores() {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(max(1, runtime.NumCPU()/2))
	}
}

// keepHeapSmall replaces Go's rule that the heap may double, which would double
// the buckets' memory, and gives free memory back when the node comes to rest.
func keepHeapSmall(ctx context.Context) {
	if os.Getenv("GOGC") != "" {
		return
	}
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/heap/allocs:bytes"}}
	var percent, before, busy uint64
	for task.Sleep(ctx, heapInterval) {
		metrics.Read(samples)
		live, allocated := max(samples[0].Value.Uint64(), 1), samples[1].Value.Uint64()
		if wanted := min(max(100*garbageBytes/live, 1), maxGCPercent); wanted != percent {
			percent = wanted
			debug.SetGCPercent(int(percent))
		}
		if recent := allocated - before; recent >= restingBytes {
			busy += recent
		} else if busy >= garbageBytes/4 {
			busy = 0
			debug.FreeOSMemory()
		}
		before = allocated
	}
}

// limitMemory has free memory given back at once, and not over minutes, when a node nears
// its budget, until the returned function is called. The limit gives way to what is
// really in use, or the collector would run all the time.
func limitMemory(n *node.Node) (stop func()) {
	watching := task.NewGroup()
	watching.Go(func(ctx context.Context) {
		status, err := n.Status(ctx)
		if err != nil || os.Getenv("GOMEMLIMIT") != "" {
			return
		}
		defer debug.SetMemoryLimit(math.MaxInt64)
		live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		for more := true; more; more = task.Sleep(ctx, heapInterval) {
			metrics.Read(live)
			debug.SetMemoryLimit(max(min(status.Self.MemoryLimit, math.MaxInt64/2)+overheadBytes, int64(live[0].Value.Uint64())+2*garbageBytes))
		}
	})
	return watching.Stop
}
