package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/lhgrid/lhgrid/node"
)

// newGrid returns a settled grid of nodes named n1, n2 and so on.
func newGrid(t *testing.T, size int) ([]folder, []server) {
	t.Helper()
	folders := []folder{newFolder(t)}
	servers := []server{folders[0].serve("start", loopback, "--name=n1")}
	for len(folders) < size {
		f := newFolder(t)
		folders = append(folders, f)
		servers = append(servers, f.serve("join", folders[0].ok("invite"), loopback, fmt.Sprint("--name=n", len(folders))))
	}
	for _, f := range folders {
		f.settled()
	}
	return folders, servers
}

func TestSmallGridsGiveTheirTolerance(t *testing.T) {
	t.Parallel()
	first := newFolder(t)
	equal(t, first.serve("start", loopback, "--name=pc", "--bucket-size=1KiB").Created, true)
	invite := first.ok("invite", "--expires=1h")
	names := map[string]bool{}
	for nodes, latest := 1, first; nodes <= 5; nodes++ {
		if nodes > 1 {
			latest = newFolder(t)
			equal(t, latest.serve("join", invite, loopback, "--name=pc").Created, false)
		}
		for i := range 10 {
			key := fmt.Sprint(nodes, "/", i)
			first.ok("put", key, fmt.Sprintf("%200d", i))
			equal(t, latest.ok("get", key, "--sure"), fmt.Sprintf("%200d", i))
		}
		s := latest.settled()
		equal(t, len(s.Nodes), nodes)
		equal(t, s.Tolerance, min(2, nodes-1))
		equal(t, s.File.Buckets, max(1, nodes-2))
		equal(t, latest.ok("scan", "--count"), fmt.Sprint(10*nodes))
		names[s.Self.Name] = true
		latest.ok("check")
	}
	equal(t, len(names), 5)
	contains(t, first.ok("status"), "The grid is healthy. It can lose 2 nodes", "50 records", "pc (this)", "leader")
}

func TestSureSearchIsConfirmedByParityHolders(t *testing.T) {
	t.Parallel()
	folders, _ := newGrid(t, 3)
	folders[0].ok("put", "k", "v")
	var at node.Location
	decode(t, folders[1].ok("locate", "k", "--json"), &at)
	equal(t, len(at.Parity), 2)
	equal(t, folders[2].run("get", "k", "--sure", "--trace").exits(exitDone, "bucket 0 on "+at.Holder, at.Parity[0], at.Parity[1]), "v")
}

func TestLeave(t *testing.T) {
	t.Parallel()
	folders, servers := newGrid(t, 2)
	leaver, stayer := folders[0], folders[1]
	leaver.ok("put", "k", "v")
	leaver.run("leave").exits(exitFailure, "--force")
	leaver.ok("leave", "--force")
	if _, err := os.Stat(filepath.Join(leaver.dir, "data")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the data is still there: %v", err)
	}
	leaver.run("start").exits(exitFailure, "left", "lhgrid join")
	servers[0].exits(exitDone, "has left")

	equal(t, len(stayer.settled().Nodes), 1)
	stayer.run("leave", "--force").exits(exitFailure, "refused")

	equal(t, leaver.serve("join", stayer.ok("invite"), loopback).Name, "n1")
	equal(t, leaver.ok("get", "k", "--sure"), "v")
}

func TestEvict(t *testing.T) {
	t.Parallel()
	folders, servers := newGrid(t, 4)
	folders[1].ok("put", "k", "v")
	folders[1].run("evict", "nobody").exits(exitUsage, "nobody")
	folders[1].ok("evict", "n1")
	servers[0].exits(exitFailure, "evicted", "data is kept")
	folders[0].run("start").exits(exitFailure, "evicted", "data is kept")
	_, err := os.Stat(filepath.Join(folders[0].dir, "data", "key"))
	must(t, err)

	s := folders[1].settled()
	equal(t, len(s.Nodes), 3)
	equal(t, s.Tolerance, 2)
	equal(t, folders[2].ok("get", "k", "--sure"), "v")
}

func TestGridWithoutItsMajority(t *testing.T) {
	t.Parallel()
	folders, servers := newGrid(t, 3)
	folders[0].ok("put", "k", "v")
	for _, s := range servers {
		s.stop()
	}
	folders[0].serve("start")
	contains(t, folders[0].ok("status"), "Warning")
	folders[0].run("status", "--wait", "--timeout=200ms").exits(exitUnavailable)

	folders[2].serve("start")
	folders[1].serve("start")
	equal(t, folders[1].settled().Tolerance, 2)
	equal(t, folders[2].ok("get", "k", "--sure"), "v")
}
