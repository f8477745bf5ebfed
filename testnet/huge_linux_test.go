package testnet_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
)

var fileMiB = flag.Int64("file-mib", 24, "the size of the file that goes in and out while nodes are killed")

const (
	// A node may take nodeOverhead beside its --memory, and a command commandMemory in all.
	nodeOverhead  = 200 << 20
	commandMemory = 32 << 20
)

// peaks watches the memory of processes: that which no file backs, and all that is resident.
type peaks struct {
	watching *task.Group
	mu       sync.Mutex
	most     map[string]int64
}

func (p *peaks) watch(kind string, pid int) {
	p.watching.Go(func(ctx context.Context) {
		for task.Sleep(ctx, 50*time.Millisecond) {
			status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
			for field, name := range map[string]string{"RssAnon": kind, "VmRSS": kind + ", resident"} {
				_, rest, _ := strings.Cut(string(status), "\n"+field+":")
				var kib int64
				if _, failure := fmt.Sscan(rest, &kib); err != nil || failure != nil {
					return // it has ended
				}
				p.mu.Lock()
				p.most[name] = max(p.most[name], kib<<10)
				p.mu.Unlock()
			}
		}
	})
}

// hugeFile is a grid, and the command line on its first node.
type hugeFile struct {
	localGrid
	peaks *peaks
	size  int64
}

// start runs a command, whose standard input and output the caller has.
func (h hugeFile) start(args ...string) (cmd *exec.Cmd, in io.WriteCloser, out io.Reader) {
	cmd = exec.CommandContext(h.ctx, program(h.t), append(args, "--dir", h.Dir(0))...)
	cmd.Stderr = os.Stderr
	in, err := cmd.StdinPipe()
	must(h.t, err)
	out, err = cmd.StdoutPipe()
	must(h.t, err)
	must(h.t, cmd.Start())
	h.peaks.watch("command", cmd.Process.Pid)
	return cmd, in, out
}

// killHolder kills a node other than the first that holds a data bucket.
func (h hugeFile) killHolder() {
	for _, n := range h.status(0).Nodes {
		if i := numberOf(h, n.Name); i != 0 && n.State == "up" && len(n.Data) > 0 {
			must(h.t, h.Kill(i))
			return
		}
	}
	h.t.Fatal("no other node holds a bucket")
}

// pass copies the file, and kills a node halfway.
func (h hugeFile) pass(what string, to io.Writer, from io.Reader) (digest []byte) {
	began, hash := time.Now(), sha256.New()
	_, err := io.CopyN(io.MultiWriter(to, hash), from, h.size/2)
	must(h.t, err)
	h.killHolder()
	rest, err := io.Copy(io.MultiWriter(to, hash), from)
	must(h.t, err)
	h.t.Logf("%d MiB went %s in %.1f s", (h.size/2+rest)>>20, what, time.Since(began).Seconds())
	return hash.Sum(nil)
}

func TestHugeFileGoesInAndOutWhileNodesAreKilled(t *testing.T) {
	size := *fileMiB << 20
	memory := max(size/16, 8<<20)
	cfg := testnet.Config{Binary: program(t), Grid: node.GridConfig{BucketSize: min(size/8, 16<<20), RebuildAfter: node.RebuildAtOnce}}
	h := hugeFile{startGrid(t, cfg, 8, node.Config{Memory: memory}), &peaks{watching: task.NewGroup(), most: map[string]int64{}}, size}
	h.ctx = t.Context()
	defer h.peaks.watching.Stop()
	for _, i := range h.Running() {
		h.peaks.watch("node", h.PID(i))
	}
	file := func(seed byte) io.Reader { return io.LimitReader(rand.NewChaCha8([32]byte{seed}), size) }

	put, in, _ := h.start("put", "film")
	sent := h.pass("in", in, file(1))
	must(t, errors.Join(in.Close(), put.Wait()))
	get, _, out := h.start("get", "film", "--sure")
	if received := h.pass("out", io.Discard, out); !bytes.Equal(received, sent) {
		t.Error("the file has come out different")
	}
	must(t, get.Wait())

	before, err := h.Client(0).Open(h.ctx, "film", node.Sure())
	must(t, err)
	must(t, before.Close())
	put, in, _ = h.start("put", "film")
	_, err = io.CopyN(in, file(2), min(size/2, 128<<20))
	must(t, errors.Join(err, put.Process.Kill()))
	_ = put.Wait()
	h.await("the space is back", func() bool {
		status := h.status(0)
		return status.Settled && status.UserBytes < size+size/1000
	})
	after, err := h.Client(0).Open(h.ctx, "film", node.Sure())
	if must(t, err); after.Record.Version != before.Record.Version {
		t.Error("the interrupted upload has replaced the value")
	}
	must(t, after.Close())

	h.peaks.watching.Stop()
	most := h.peaks.most
	t.Logf("peak memory: %d MiB in a command, %d MiB in a node with --memory %d MiB", most["command"]>>20, most["node"]>>20, memory>>20)
	t.Logf("with the program and other mapped files: %d and %d MiB", most["command, resident"]>>20, most["node, resident"]>>20)
	if most["command"] > commandMemory || most["node"] > memory+nodeOverhead {
		t.Error("that is too much")
	}
}
