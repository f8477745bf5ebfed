package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"os"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node"
)

const (
	// asProgram makes a child of the tests act as lhgrid itself.
	asProgram = "LHGRID_TEST_AS_PROGRAM"
	// quickExit spares each child the second that the race detector sleeps at an exit.
	quickExit = "atexit_sleep_ms=0"
	// patience only ends a test that is stuck.
	patience = 2 * time.Minute
	loopback = "--listen=127.0.0.1:0"
)

func TestMain(m *testing.M) {
	// Nodes in this process must not fit its runtime to themselves, and so to one core
	// and a tiny heap. A child is the real program, and does.
	untuned := map[string]string{"GOMAXPROCS": strconv.Itoa(runtime.GOMAXPROCS(0)), "GOGC": "100", "GOMEMLIMIT": "off"}
	if os.Getenv(asProgram) != "" {
		for name := range untuned {
			_ = os.Unsetenv(name)
		}
		main()
	}
	err := errors.Join(os.Setenv(asProgram, "1"), os.Setenv("GORACE", quickExit))
	for name, value := range untuned {
		err = errors.Join(err, os.Setenv(name, value))
	}
	if err != nil {
		panic(err)
	}
	m.Run()
}

// output is a stream that may be read while a command writes to it.
type output struct {
	mu   sync.Mutex
	text bytes.Buffer
	// written is closed by the first write.
	written chan struct{}
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.text.Len() == 0 && len(p) > 0 {
		close(o.written)
	}
	return o.text.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// job is a command line that runs in the background.
type job struct {
	t              *testing.T
	args           []string
	stdout, stderr output
	interrupt      context.CancelFunc
	ended          chan struct{}
	code           int
}

func launch(t *testing.T, stdin string, args ...string) *job {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	j := &job{t: t, args: args, interrupt: cancel, ended: make(chan struct{})}
	j.stdout.written, j.stderr.written = make(chan struct{}), make(chan struct{})
	go func() {
		defer close(j.ended)
		j.code = run(ctx, args, console{strings.NewReader(stdin), &j.stdout, &j.stderr})
	}()
	t.Cleanup(func() {
		cancel()
		<-j.ended
	})
	return j
}

// exits waits for an exit code, with the texts on stderr, and returns stdout.
func (j *job) exits(code int, texts ...string) string {
	j.t.Helper()
	<-j.ended
	missing := false
	for _, text := range texts {
		missing = missing || !strings.Contains(j.stderr.String(), text)
	}
	if j.code != code || missing {
		j.t.Fatalf("lhgrid %.100q exited with %d, want %d and %q\nstdout: %.1000s\nstderr: %s", j.args, j.code, code, texts, &j.stdout, &j.stderr)
	}
	return j.stdout.String()
}

// folder runs commands in one node's folder.
type folder struct {
	t   *testing.T
	dir string
}

func newFolder(t *testing.T) folder { return folder{t, t.TempDir()} }

func (f folder) run(args ...string) *job { return f.pipe("", args...) }

func (f folder) pipe(stdin string, args ...string) *job {
	return launch(f.t, stdin, append([]string{"--dir", f.dir}, args...)...)
}

// ok runs a command that must succeed, and returns its output without the last newline.
func (f folder) ok(args ...string) string {
	f.t.Helper()
	return strings.TrimSuffix(f.run(args...).exits(exitDone), "\n")
}

// server is a start or join that has come to serve.
type server struct {
	*job
	Name, Listen string
	Created      bool
}

func (f folder) serve(args ...string) server {
	f.t.Helper()
	s := server{job: f.run(append(args, "--json")...)}
	select {
	case <-s.stdout.written:
	case <-s.ended:
		f.t.Fatalf("lhgrid %q exited with %d: %s", args, s.code, &s.stderr)
	}
	decode(f.t, s.stdout.String(), &s)
	return s
}

// stop does what Ctrl-C does.
func (s server) stop() {
	s.t.Helper()
	s.interrupt()
	s.exits(exitDone, "has stopped")
}

func (f folder) settled() (s node.Status) {
	f.t.Helper()
	decode(f.t, f.ok("status", "--wait", "--json"), &s)
	return s
}

func decode(t *testing.T, text string, v any) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), v); err != nil {
		t.Fatalf("%v in %q", err, text)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("got %#v, want %#v", got, want)
	}
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("%q is missing from:\n%s", part, text)
		}
	}
}
