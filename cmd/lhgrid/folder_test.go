package main

import (
	"fmt"
	"io/fs"
	"maps"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Start is run twice on one folder.
func TestSecondStartInAFolder(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	first := f.serve("start", loopback)
	f.run("start", loopback).exits(exitFailure, "already running in "+f.dir)
	f.ok("put", "k", "v")

	// When stop returns, the folder and the port are free.
	f.ok("stop")
	second := f.serve("start", "--listen", first.Listen)
	first.exits(exitDone, "has stopped")
	equal(t, second.Created, false)
	equal(t, f.ok("get", "k"), "v")
}

// Another program has the port, at a first start and at a later one.
func TestPortIsTaken(t *testing.T) {
	t.Parallel()
	other, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer func() { must(t, other.Close()) }()
	f, taken := newFolder(t), other.Addr().String()

	f.run("start", "--listen", taken).exits(exitFailure, taken, "--listen")
	first := f.serve("start", loopback)
	equal(t, first.Created, true)
	first.stop()

	f.run("start", "--listen", taken).exits(exitFailure, taken)
	f.serve("start")
}

// The folder's path is longer than a socket's may be.
func TestLongPath(t *testing.T) {
	t.Parallel()
	f := folder{t, filepath.Join(t.TempDir(), strings.Repeat("long", 50))}
	f.serve("start", loopback)
	f.ok("put", "k", "v")
	equal(t, f.ok("get", "k"), "v")
	f.ok("stop")
}

func TestGridFlagsAreFixed(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	f.serve("start", loopback, "--parity=3", "--rebuild-after=0", "--name=kept", "--reliability=0.9", "--node-downtime=0.2").stop()
	f.run("start", "--reliability=0.999").exits(exitUsage, "fixed when it was created")
	f.run("start", "--node-downtime=0.01").exits(exitUsage, "fixed when it was created")
	f.run("start", "--parity=2").exits(exitUsage, "fixed when it was created")
	f.run("start", "--rebuild-after=10m").exits(exitUsage, "fixed when it was created")
	equal(t, f.serve("start", "--parity=3", "--rebuild-after=0s", "--group-size=4").Name, "kept")
}

func TestLimitsAreRememberedUntilTheyAreLifted(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	limits := func(flags ...string) string {
		f.serve(append([]string{"start", loopback}, flags...)...).stop()
		var state struct{ Flags map[string]any }
		decode(t, contents(t, f.dir)[filepath.Join(f.dir, "node.json")], &state)
		return fmt.Sprint(state.Flags["disk"], " ", state.Flags["rebuild_rate"])
	}
	equal(t, limits("--disk=64KiB", "--rebuild-rate=2KiB"), "65536 2048")
	equal(t, limits("--disk=unlimited"), "<nil> 2048")
	equal(t, limits("--rebuild-rate=unlimited"), "<nil> <nil>")
}

// Someone ran start where they meant join. Only a grid that is empty and alone gives way.
func TestStartWhereJoinWasMeant(t *testing.T) {
	t.Parallel()
	host := newFolder(t)
	hosting := host.serve("start", loopback)
	invite := host.ok("invite")

	used := newFolder(t)
	mistake := used.serve("start", loopback)
	used.ok("put", "mine", "v")
	otherInvite := used.ok("invite")
	mistake.stop()
	used.run("join", invite).exits(exitFailure, "holds records", "lhgrid start")
	used.serve("start")
	equal(t, used.ok("get", "mine"), "v")

	empty := newFolder(t)
	mistake = empty.serve("start", loopback)
	empty.run("join", invite).exits(exitFailure, "already running", "stop it first")
	mistake.stop()
	host.ok("put", "theirs", "v")
	joined := empty.serve("join", invite)
	equal(t, empty.ok("get", "theirs"), "v")
	equal(t, len(empty.settled().Nodes), 2)

	joined.stop()
	empty.run("join", otherInvite).exits(exitFailure, "has other nodes")
	empty.run("start", "--parity=2").exits(exitUsage, "fixed")
	equal(t, empty.serve("join", invite[:20]+"\n"+invite[20:]).Name, joined.Name)
	equal(t, len(empty.settled().Nodes), 2)
	hosting.stop()
}

// Someone tries to join with nonsense, with half an invite, and with an expired one.
func TestBadInvites(t *testing.T) {
	t.Parallel()
	host := newFolder(t)
	host.serve("start", loopback)
	host.run("invite", "--expires=0").exits(exitUsage)
	host.run("invite", "--expires=400d").exits(exitUsage, "366 days")
	invite, brief := host.ok("invite"), host.ok("invite", "--expires=1s")
	expired := time.After(time.Second)

	f := newFolder(t)
	f.run("join", "nonsense", loopback).exits(exitUsage, "invite")
	f.run("join", invite[:len(invite)-5], loopback).exits(exitUsage, "invite")
	<-expired
	f.run("join", brief, loopback).exits(exitFailure, "expired")
	f.run("start", loopback).exits(exitFailure, "join", "did not finish")
	equal(t, len(host.settled().Nodes), 1)

	f.serve("join", invite+"\n", loopback)
	equal(t, len(f.settled().Nodes), 2)
}

func TestNewerFormatIsRefusedUntouched(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	s := f.serve("start", loopback)
	f.ok("put", "k", "v")
	invite := f.ok("invite")
	s.stop()

	format := filepath.Join(f.dir, "format")
	must(t, os.WriteFile(format, []byte("lhgrid 2\nand more\n"), 0o600))
	before := contents(t, f.dir)
	f.run("start").exits(exitFailure, "data format 2", "newer lhgrid")
	f.run("join", invite).exits(exitFailure, "data format 2")
	equal(t, maps.Equal(before, contents(t, f.dir)), true)

	must(t, os.WriteFile(format, []byte("lhgrid 1\n"), 0o600))
	f.serve("start")
	equal(t, f.ok("get", "k"), "v")
}

// Even an empty grid, which a join may replace, stays as it is.
func TestNewerOrDamagedInviteIsRefusedUntouched(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	s := f.serve("start", loopback)
	invite := f.ok("invite")
	s.stop()

	before := contents(t, f.dir)
	f.run("join", strings.Replace(invite, "lhgrid1-", "lhgrid2-", 1)).exits(exitFailure, "format 2", "newer lhgrid")
	f.run("join", invite[:len(invite)-5]).exits(exitUsage, "damaged")
	equal(t, maps.Equal(before, contents(t, f.dir)), true)
}

func TestLostDataIsNotTakenForAnEmptyFolder(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	f.serve("start", loopback).stop()
	must(t, os.RemoveAll(filepath.Join(f.dir, "data")))
	f.run("start").exits(exitFailure, "is missing")
}

func TestForeignFolderIsRefused(t *testing.T) {
	f := newFolder(t)
	must(t, os.WriteFile(filepath.Join(f.dir, "thesis.tex"), []byte("text"), 0o600))
	f.run("start", loopback).exits(exitUsage, "thesis.tex")
	equal(t, len(contents(t, f.dir)), 1)
}

func contents(t *testing.T, dir string) map[string]string {
	t.Helper()
	files := map[string]string{}
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		files[path] = string(data)
		return err
	}))
	return files
}
