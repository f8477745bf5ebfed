//go:build unix

package main

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/lhgrid/lhgrid/node"
)

func TestUIKeepsTheTokenOffTheBrowsersCommandLine(t *testing.T) {
	f, browser := newFolder(t), filepath.Join(t.TempDir(), "browser")
	t.Setenv("BROWSER", browser)
	f.run("ui").exits(exitUnavailable)
	server := f.serve("start", loopback)
	url := strings.TrimSpace(f.run("ui").exits(exitDone, "No browser was opened"))
	site, token, _ := strings.Cut(url, "#token=")

	must(t, syscall.Mkfifo(browser+".args", 0o600))
	must(t, os.WriteFile(browser, []byte("#!/bin/sh\necho \"$@\" >\"$0.args\"\n"), 0o700))
	var printed struct{ URL string }
	quiet := f.run("ui", "--no-open", "--json")
	decode(t, quiet.exits(exitDone), &printed)
	equal(t, printed.URL+quiet.stderr.String(), url)

	f.run("ui").exits(exitDone, "Opening")
	args, err := os.ReadFile(browser + ".args")
	must(t, err)
	contains(t, string(args), site+"#ticket=")
	equal(t, strings.Contains(string(args)+server.stderr.String(), token), false)
}

func TestStatusOfAnUnavailableGridClaimsNoTolerance(t *testing.T) {
	text := describeStatus(node.Status{State: "unavailable"})
	contains(t, text, "out of reach")
	equal(t, strings.Contains(text, "one more node"), false)
}

func TestStatusTellsOfMovesAndKeepsNamesText(t *testing.T) {
	const name = "a\x1b[2J\tb"
	text := describeStatus(node.Status{
		Nodes: []node.NodeStatus{{Name: name, MemoryBytes: 1 << 20, MemoryLimit: 64 << 20, StoredBytes: 2 << 20}},
		Moves: []node.Move{
			{Kind: "rebuild", Bucket: "1.0", From: name, To: "n2", Waiting: true},
			{Kind: "split", Bucket: "1", Into: "3", From: "n2", To: name, Progress: 0.29},
		},
	})
	contains(t, strings.Join(strings.Fields(text), " "),
		"1.0 MiB of 64 MiB 2.0 MiB", `rebuild 1.0 a\x1b[2J\tb n2 waiting`, `split 1 into 3 n2 a\x1b[2J\tb 29%`)
	equal(t, strings.ContainsAny(text, "\x1b\t"), false)
}
