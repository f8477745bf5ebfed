package testnet

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"sync"

	"github.com/lhgrid/lhgrid/node"
)

// logTailBytes is how much of its log explains the failure of a process.
const logTailBytes = 2 << 10

// process is a node that the lhgrid program runs.
type process struct {
	cmd    *exec.Cmd
	log    *os.File
	exited chan struct{}
	// exit is set before exited is closed.
	exit error
}

// startProcess returns when the node serves, and then takes log over.
func startProcess(ctx context.Context, cmd *exec.Cmd, log *os.File) (instance, error) {
	// The node's only output is the line which says that it runs.
	ready := make(chan struct{})
	p := &process{cmd: cmd, log: log, exited: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr = notifier(sync.OnceFunc(func() { close(ready) })), log
	dieWithParent(p.cmd)
	started := make(chan error)
	go p.supervise(started)
	if err := <-started; err != nil {
		return nil, err
	}
	select {
	case <-ready:
		return p, nil
	case <-p.exited:
		return nil, p.failure()
	case <-ctx.Done():
		p.terminate()
		return nil, ctx.Err()
	}
}

// notifier is a writer that only tells that it was written to.
type notifier func()

func (n notifier) Write(p []byte) (int, error) {
	n()
	return len(p), nil
}

// supervise keeps its thread while the process lives, because Linux takes the
// end of that thread for the death of the parent.
func (p *process) supervise(started chan<- error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	err := p.cmd.Start()
	started <- err
	if err == nil {
		p.exit = p.cmd.Wait()
		close(p.exited)
	}
}

func (p *process) kill() error {
	var err error
	select {
	case <-p.exited:
		if p.exit != nil {
			err = p.failure()
		}
	default:
		p.terminate()
	}
	return errors.Join(err, p.log.Close())
}

func (p *process) terminate() {
	_ = p.cmd.Process.Kill() // It fails only if the process has just ended.
	<-p.exited
}

func (p *process) done() <-chan struct{} { return p.exited }

func (p *process) failure() error {
	log, _ := os.ReadFile(p.log.Name()) // Without it, the exit status still tells.
	tail := bytes.TrimSpace(log[max(0, len(log)-logTailBytes):])
	return fmt.Errorf("the process ended with %s; its log ends:\n%s", p.cmd.ProcessState, tail)
}

// arguments is the command line that does what node.Start does with cfg.
func arguments(cfg node.Config) []string {
	args := []string{"start"}
	if cfg.Invite != "" {
		args[0] = "join"
	}
	flag := func(given bool, name string, value any) {
		if given {
			args = append(args, fmt.Sprintf("--%s=%v", name, value))
		}
	}
	flag(true, "json", true)
	flag(true, "dir", cfg.Dir)
	flag(true, "name", cfg.Name)
	flag(true, "listen", cfg.Listen)
	flag(cfg.Memory != 0, "memory", cfg.Memory)
	limit := func(name string, size int64) {
		flag(size == node.Unlimited, name, "unlimited")
		flag(size != node.Unlimited && size != 0, name, size)
	}
	limit("disk", cfg.Disk)
	limit("rebuild-rate", cfg.RebuildRate)
	flag(cfg.NoStore != nil && *cfg.NoStore, "no-store", true)
	flag(cfg.Gossip != nil && !*cfg.Gossip, "gossip", false)
	flag(cfg.MDNS != nil && !*cfg.MDNS, "mdns", false)
	flag(cfg.HTTP != "", "http", cfg.HTTP)
	flag(cfg.Redis != "", "redis", cfg.Redis)
	for _, addr := range cfg.Peers {
		flag(true, "peer", addr)
	}
	g := cfg.Grid
	flag(g.GroupSize != 0, "group-size", g.GroupSize)
	flag(g.Parity != 0, "parity", g.Parity)
	flag(g.BucketSize != 0, "bucket-size", g.BucketSize)
	flag(g.BucketsPerNode != 0, "buckets-per-node", g.BucketsPerNode)
	flag(g.Sync != "", "sync", g.Sync)
	flag(g.RebuildAfter == node.RebuildAtOnce, "rebuild-after", "0s")
	flag(g.RebuildAfter != node.RebuildAtOnce && g.RebuildAfter != 0, "rebuild-after", g.RebuildAfter)
	flag(g.Reliability != 0, "reliability", g.Reliability)
	flag(g.NodeDowntime != 0, "node-downtime", g.NodeDowntime)
	if cfg.Invite != "" {
		args = append(args, "--", cfg.Invite)
	}
	return args
}
