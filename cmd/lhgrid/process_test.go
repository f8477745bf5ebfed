//go:build unix

package main

import (
	"bytes"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
)

func TestSignalsStopTheNodeWithNotice(t *testing.T) {
	t.Parallel()
	program, err := os.Executable()
	must(t, err)
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		f := newFolder(t)
		var stdout, stderr bytes.Buffer
		cmd := exec.CommandContext(t.Context(), program, "start", loopback, "--dir", f.dir)
		cmd.Stdout, cmd.Stderr = &stdout, &stderr
		must(t, cmd.Start())
		f.settled()
		must(t, cmd.Process.Signal(signal))
		must(t, cmd.Wait())
		contains(t, stderr.String(), "Created a new grid", "has stopped")
		equal(t, stdout.String(), "")
	}
}

func TestDemo(t *testing.T) {
	const screenful = 30
	story := launch(t, "", "demo").exits(exitDone)
	t.Log("\n" + story)
	contains(t, story, "tutor", "confirmed by", "kill -9", "6 nodes can lose 2", "identical", "no fault")
	equal(t, strings.Count(story, "\n") <= screenful, true)
}
