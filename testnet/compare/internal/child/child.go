// Package child runs processes that end with this program, and reads what Linux
// knows of a process.
package child

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"time"
)

const (
	// logTailBytes is how much of its log explains the failure of a process.
	logTailBytes = 2 << 10
	// patience only ends a wait that is stuck.
	patience, poll = 2 * time.Minute, 50 * time.Millisecond
)

// Family is some processes, and a temporary folder for their files. It is for
// one goroutine.
type Family struct {
	Dir       string
	processes []*process
}

type process struct {
	cmd    *exec.Cmd
	log    string
	exited chan struct{}
}

// NewFamily returns a family without processes. The caller must close it.
func NewFamily() (*Family, error) {
	dir, err := os.MkdirTemp("", "compare")
	return &Family{Dir: dir}, err
}

// Start runs a program in a new folder of the family's, under the given name.
func (f *Family) Start(name, program string, args ...string) error {
	dir := filepath.Join(f.Dir, name)
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	log, err := os.Create(dir + ".log")
	if err != nil {
		return err
	}
	p := &process{cmd: exec.Command(program, args...), log: log.Name(), exited: make(chan struct{})}
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr = dir, log, log
	// A group of its own lets Close reach what the process has forked.
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	started := make(chan error)
	go p.supervise(started)
	if err = <-started; err == nil {
		f.processes = append(f.processes, p)
	}
	return errors.Join(err, log.Close())
}

// supervise keeps its thread while the process lives, because Linux takes the
// end of that thread for the death of the parent.
func (p *process) supervise(started chan<- error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	err := p.cmd.Start()
	started <- err
	if err == nil {
		_ = p.cmd.Wait() // ProcessState tells the same.
		close(p.exited)
	}
}

// failure is nil while the process runs.
func (p *process) failure() error {
	select {
	case <-p.exited:
		log, _ := os.ReadFile(p.log) // Without it, the exit status still tells.
		tail := bytes.TrimSpace(log[max(0, len(log)-logTailBytes):])
		return fmt.Errorf("%s ended with %s; its log ends:\n%s", p.cmd.Path, p.cmd.ProcessState, tail)
	default:
		return nil
	}
}

// PIDs lists the processes.
func (f *Family) PIDs() []int {
	var pids []int
	for _, p := range f.processes {
		pids = append(pids, p.cmd.Process.Pid)
	}
	return pids
}

// Await repeats check until it passes. It fails if any of the processes has ended.
func (f *Family) Await(ctx context.Context, check func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		obstacle := check(ctx)
		for _, p := range f.processes {
			if err := p.failure(); err != nil {
				return err
			}
		}
		if obstacle == nil {
			return nil
		}
		if err := Sleep(ctx, poll); err != nil {
			return fmt.Errorf("%w: %w", err, obstacle)
		}
	}
}

// AwaitLog waits until every process has logged the text. A server that has said
// so of its port is the one that answers there.
func (f *Family) AwaitLog(ctx context.Context, text string) error {
	return f.Await(ctx, func(context.Context) error {
		for _, p := range f.processes {
			if log, err := os.ReadFile(p.log); err != nil || !bytes.Contains(log, []byte(text)) {
				return errors.Join(err, fmt.Errorf("%s does not say %q", p.log, text))
			}
		}
		return nil
	})
}

// Close kills the processes and deletes the folder. It reports those that had
// ended by themselves.
func (f *Family) Close() error {
	var errs []error
	for _, p := range f.processes {
		err := p.failure()
		if errs = append(errs, err); err == nil {
			_ = syscall.Kill(-p.cmd.Process.Pid, syscall.SIGKILL) // It fails only if all have just ended.
			<-p.exited
		}
	}
	return errors.Join(append(errs, os.RemoveAll(f.Dir))...)
}

// FreeAddrs returns n different loopback addresses on which nothing listens.
func FreeAddrs(n int) ([]*net.TCPAddr, error) {
	addrs := make([]*net.TCPAddr, n)
	for i := range addrs {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		// It is held until all are chosen, or a port could come twice.
		defer func() { _ = l.Close() }()
		addrs[i] = l.Addr().(*net.TCPAddr)
	}
	return addrs, nil
}

// Sleep lets d pass, unless ctx ends first.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
