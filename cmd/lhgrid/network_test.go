package main

import (
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/node"
)

// startOffice returns the folders and servers of a settled grid with one record.
func startOffice(t *testing.T, nodes int) ([]folder, []server) {
	folders, servers := newGrid(t, nodes)
	folders[0].ok("put", "k", "v")
	return folders, servers
}

// renewRecord finds the office's record, and overwrites it with "later".
func (f folder) renewRecord() {
	f.t.Helper()
	equal(f.t, f.ok("get", "k", "--sure"), "v")
	f.ok("put", "k", "later")
}

// vacate stops a node, and keeps it and all others from its address.
func (s server) vacate() {
	s.t.Helper()
	s.stop()
	taken, err := net.Listen("tcp", s.Listen)
	must(s.t, err)
	s.t.Cleanup(func() { must(s.t, taken.Close()) })
	go func() {
		for conn, err := taken.Accept(); err == nil; conn, err = taken.Accept() {
			_ = conn.Close()
		}
	}()
}

// copied returns a copy of a folder, whose node may be running.
func (f folder) copied() folder {
	f.t.Helper()
	to := newFolder(f.t)
	must(f.t, fs.WalkDir(os.DirFS(f.dir), ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir():
			return os.MkdirAll(filepath.Join(to.dir, path), 0o700)
		case !entry.Type().IsRegular() || path == "lock":
			return nil
		}
		data, err := os.ReadFile(filepath.Join(f.dir, path))
		if err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(to.dir, path), data, 0o600)
	}))
	return to
}

// allUp waits until a folder's node finds the grid healthy, with so many nodes up.
func (f folder) allUp(nodes int) {
	f.t.Helper()
	for up := 0; up != nodes; {
		up = 0
		for _, n := range f.settled().Nodes {
			if n.State == "up" {
				up++
			}
		}
	}
}

// The folder of a running node is copied to a second machine, and started there.
func TestCopyOfARunningNodeIsRefusedForGood(t *testing.T) {
	t.Parallel()
	for _, nodes := range []int{1, 3} {
		t.Run(fmt.Sprint(nodes, " nodes"), func(t *testing.T) {
			folders, servers := startOffice(t, nodes)
			original, running := folders[nodes-1], servers[nodes-1]
			twin := original.copied()
			twin.run("start").exits(exitFailure, "is a copy", running.Listen, "lhgrid join", "move its folder")
			original.renewRecord()

			// Nor does it take over when the original is off.
			running.stop()
			twin.run("start").exits(exitFailure, "is a copy")
			original.serve("start")
			original.allUp(nodes)
			equal(t, original.ok("get", "k", "--sure"), "later")
			original.ok("check")
		})
	}
}

// leader returns the number of the node that leads a settled grid.
func (f folder) leader() int {
	return slices.IndexFunc(f.settled().Nodes, func(n node.NodeStatus) bool { return n.Leader })
}

// A copy has been started so often out of reach that it seems the later run, and
// does not know where the original is now. The grid does.
func TestCopyOfANodeThatHasMovedIsRefused(t *testing.T) {
	t.Parallel()
	for name, leads := range map[string]bool{"leader": true, "follower": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			folders, servers := startOffice(t, 3)
			original := folders[0]
			servers[0].vacate()
			servers[1].stop()
			servers[2].stop()
			twin := original.copied()
			for range 2 {
				twin.serve("start").stop()
			}
			for _, i := range []int{1, 2, 0} {
				servers[i] = folders[i].serve("start")
			}
			for original.allUp(3); leads && original.leader() != 0; original.allUp(3) {
				i := original.leader()
				servers[i].stop()
				servers[i] = folders[i].serve("start")
			}

			twin.run("start").exits(exitFailure, "is a copy", servers[0].Listen)
			original.renewRecord()
			original.allUp(3)
			equal(t, original.ok("get", "k", "--sure"), "later")
			original.ok("check")
		})
	}
}

// A stopped node's folder is moved to another machine. What was left behind, or a
// backup of it, is started afterwards.
func TestMovedFolderGoesOnAndTheOldOneIsRefused(t *testing.T) {
	t.Parallel()
	folders, servers := startOffice(t, 3)
	servers[2].vacate()
	moved := folders[2].copied()
	equal(t, moved.serve("start").Name, servers[2].Name)
	folders[0].allUp(3)
	folders[2].run("start").exits(exitFailure, "copy", "join")
	moved.renewRecord()
	equal(t, folders[0].ok("get", "k", "--sure"), "later")
}

// All nodes come back on new addresses, with no mDNS.
func TestPeersBringAllTogether(t *testing.T) {
	t.Parallel()
	for name, restart := range map[string]func(hub folder, others []folder){
		"one names all": func(hub folder, others []folder) {
			args := []string{"start"}
			for _, f := range others {
				args = append(args, "--peer", f.serve("start").Listen)
			}
			hub.serve(args...)
		},
		"all name one": func(hub folder, others []folder) {
			addr := hub.serve("start").Listen
			for _, f := range others {
				f.serve("start", "--peer", addr)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			folders, servers := startOffice(t, 4)
			for _, s := range servers {
				s.vacate()
			}
			restart(folders[0], folders[1:])
			for _, f := range folders {
				f.allUp(4)
				equal(t, f.ok("get", "k", "--sure"), "v")
			}
		})
	}
}

// A node is off while all that it knows move. It is told of one that has joined since.
func TestPeerThatJoinedLaterShowsTheWay(t *testing.T) {
	t.Parallel()
	folders, servers := startOffice(t, 2)
	servers[1].vacate()
	servers[0].vacate()
	folders[0].serve("start")
	late := newFolder(t).serve("join", folders[0].ok("invite"), loopback)
	folders[1].serve("start", "--peer", late.Listen)
	folders[1].allUp(3)
}

func TestPeerHelpsAnInviteWithStaleAddresses(t *testing.T) {
	t.Parallel()
	folders, servers := startOffice(t, 1)
	invite := folders[0].ok("invite")
	servers[0].vacate()
	moved, f := folders[0].serve("start"), newFolder(t)
	f.run("join", invite, loopback).exits(exitUnavailable, "--peer")
	_, port, err := net.SplitHostPort(moved.Listen)
	must(t, err)
	f.serve("join", invite, loopback, "--peer", servers[0].Listen, "--peer", "localhost:"+port)
	f.allUp(2)
}

func TestPeersAndMDNSAreRemembered(t *testing.T) {
	t.Parallel()
	_, others := startOffice(t, 1) // a node of another grid, which must do no harm
	f, peer := newFolder(t), others[0].Listen
	remembered := func(flags ...string) string {
		f.serve(append([]string{"start", loopback}, flags...)...).stop()
		var state struct{ Flags map[string]any }
		decode(t, contents(t, f.dir)[filepath.Join(f.dir, "node.json")], &state)
		return fmt.Sprint(state.Flags["peers"], " ", state.Flags["no_mdns"])
	}
	equal(t, remembered("--peer", peer, "--mdns=false"), "["+peer+"] true")
	equal(t, remembered(), "["+peer+"] true")
	equal(t, remembered("--peer=off", "--mdns"), "<nil> <nil>")
	f.run("start", "--peer", strings.Repeat(":", 3)).exits(exitUsage, "HOST or HOST:PORT")
}
