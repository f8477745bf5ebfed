package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
)

// logged waits for a pattern in a log.
func logged(t *testing.T, log *output, pattern string) {
	t.Helper()
	wanted := regexp.MustCompile(pattern)
	for deadline := time.Now().Add(patience); !wanted.MatchString(log.String()); time.Sleep(servicePoll) {
		if time.Now().After(deadline) {
			t.Fatalf("%s is missing from:\n%s", pattern, log)
		}
	}
}

func TestLogsAndExitsOfAService(t *testing.T) {
	t.Parallel()
	a, b, c := newFolder(t), newFolder(t), newFolder(t)
	a.serve("start", loopback, "--name=a")
	witness := b.serve("join", a.ok("invite"), loopback, "--name=b")
	first := c.serve("join", a.ok("invite"), loopback, "--name=c")
	c.settled()
	logged(t, &witness.stderr, `"a node has joined","node":"c"`)
	first.stop()
	// On a busy machine, the notice may run out of time.
	logged(t, &witness.stderr, `"a node is (away|down)","node":"c"`)

	logFile := filepath.Join(t.TempDir(), "log")
	service := c.run("service", "run", "--log-file", logFile, "--log-level", "error")
	logged(t, &witness.stderr, `"a node is back","node":"c"`)
	c.settled()
	a.ok("evict", "c")
	service.exits(exitDone)
	c.run("service", "run").exits(exitDone, "was evicted", "is not restarted")
	text, err := os.ReadFile(logFile)
	must(t, err)
	contains(t, string(text), "level=ERROR", "evicted")
	equal(t, strings.Contains(string(text), "level=INFO"), false)

	logged(t, &witness.stderr, `"a node was evicted","node":"c"`)
	witness.stop()
	for line := range strings.Lines(witness.stderr.String()) {
		decode(t, line, new(object))
	}
}

func TestAServiceStaysAwayFromAFolderThatItCannotRead(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	f.serve("start", loopback).stop()
	must(t, os.WriteFile(filepath.Join(f.dir, "node.json"), []byte("junk"), 0o600))
	f.run("service", "run").exits(exitDone, "is not restarted", "is damaged")
	must(t, os.WriteFile(filepath.Join(f.dir, "format"), []byte("lhgrid 2\n"), 0o600))
	f.run("service", "run").exits(exitDone, "is not restarted", "run a newer lhgrid")
}

func TestAServiceFailsIfARestartMayHelp(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	f.serve("start", loopback).stop()
	// The node cannot replace this with its socket.
	must(t, os.MkdirAll(filepath.Join(f.dir, "api.sock", "obstacle"), 0o700))
	f.run("service", "run").exits(exitFailure, "api.sock")
}
