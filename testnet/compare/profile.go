package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/pprof"
	"syscall"
	"time"

	"github.com/lhgrid/lhgrid/testnet/compare/internal/child"
)

const profilePoll = 20 * time.Millisecond

// build compiles lhgrid, once, in its own module and so with its own versions of
// libraries. For profiles, the file in nodehook is laid over it.
func (s *session) build(ctx context.Context) error {
	if s.program != "" {
		return nil
	}
	root, err := goTool(ctx, "list", "-m", "-f", "{{.Dir}}", "github.com/lhgrid/lhgrid")
	if err != nil {
		return err
	}
	program := filepath.Join(s.dir, "lhgrid")
	args := []string{"build", "-C", root, "-o", program}
	if s.profiles != "" {
		overlay := filepath.Join(s.dir, "overlay.json")
		files, err := json.Marshal(map[string]map[string]string{"Replace": {
			filepath.Join(root, "cmd/lhgrid/nodehook.go"): filepath.Join(root, "testnet/compare/nodehook/hook.go"),
		}})
		if err = errors.Join(err, os.WriteFile(overlay, files, 0o600), os.MkdirAll(s.profiles, 0o755)); err != nil {
			return err
		}
		args = append(args, "-tags", "nodehook", "-overlay", overlay)
	}
	if _, err = goTool(ctx, append(args, "./cmd/lhgrid")...); err == nil {
		s.program = program
	}
	return err
}

func goTool(ctx context.Context, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("go %s: %w", args[0], err)
	}
	return string(bytes.TrimSpace(out)), nil
}

// profile does some work. With -profile, it leaves METRIC.load.cpu, METRIC.n1.cpu
// and so on, and the same with .heap, whose allocations count from the start.
func (g *grid) profile(ctx context.Context, m metric, work func() error) error {
	if g.session.profiles == "" {
		return work()
	}
	if err := g.signal(syscall.SIGUSR1); err != nil {
		return err
	}
	var cpu, heap bytes.Buffer
	if err := pprof.StartCPUProfile(&cpu); err != nil {
		return err
	}
	err := work()
	err = errors.Join(err, g.signal(syscall.SIGUSR2))
	if pprof.StopCPUProfile(); err != nil {
		return err
	}
	stem := filepath.Join(g.session.profiles, string(m))
	err = errors.Join(pprof.WriteHeapProfile(&heap),
		os.WriteFile(stem+".load.cpu", cpu.Bytes(), 0o644), os.WriteFile(stem+".load.heap", heap.Bytes(), 0o644))
	// A node of an earlier run must not be merged with those of this one.
	stale, _ := filepath.Glob(stem + ".n[0-9]*")
	for _, path := range stale {
		err = errors.Join(err, os.Remove(path))
	}
	for _, i := range g.servers() {
		from, to := fmt.Sprintf("%s.%d", g.session.program, g.PID(i)), stem+"."+g.Name(i)
		err = errors.Join(err, collect(ctx, from+".heap", to+".heap"), collect(ctx, from+".cpu", to+".cpu"))
	}
	return err
}

func (g *grid) signal(sig syscall.Signal) (err error) {
	for _, pid := range g.pids() {
		err = errors.Join(err, syscall.Kill(pid, sig))
	}
	return err
}

// collect moves a file once it has appeared, perhaps to another file system.
func collect(ctx context.Context, from, to string) error {
	for {
		data, err := os.ReadFile(from)
		if err == nil {
			return errors.Join(os.WriteFile(to, data, 0o644), os.Remove(from))
		}
		if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if err := child.Sleep(ctx, profilePoll); err != nil {
			return err
		}
	}
}
