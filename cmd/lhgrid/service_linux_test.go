package main

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"
)

// mockTool stands for systemctl and loginctl. It notes its call, and then runs the
// file named after its verb, if the test has written one.
const mockTool = `#!/bin/sh
echo "$*" >>"$HOME/calls"
for word; do
	[ ! -f "$HOME/on-$word" ] || . "$HOME/on-$word"
done
`

// awkward has all that a unit file would misread.
const awkward = `a b%h$HOME{{x}}`

// desktop is a user's home, in which the real service manager is out of reach.
type desktop struct {
	t             *testing.T
	home, program string
}

func newDesktop(t *testing.T) desktop {
	home := t.TempDir()
	d := desktop{t, home, filepath.Join(home, awkward, "lhgrid")}
	self, err := os.Executable()
	must(t, errors.Join(err, os.Mkdir(filepath.Dir(d.program), 0o700), os.Symlink(self, d.program)))
	// A script that this process wrote could be busy in a child that a parallel test forks.
	must(t, exec.Command("sh", "-c", `printf %s "$1" >"$0/systemctl" && chmod +x "$0/systemctl" && ln -s systemctl "$0/loginctl"`, home, mockTool).Run())
	return d
}

func (d desktop) on(verb, script string) {
	must(d.t, os.WriteFile(filepath.Join(d.home, "on-"+verb), []byte(script), 0o600))
}

func (d desktop) calls() string {
	calls, _ := os.ReadFile(filepath.Join(d.home, "calls"))
	return string(calls)
}

func (d desktop) units() []string {
	units, err := filepath.Glob(filepath.Join(d.home, ".config/systemd/user/*"))
	must(d.t, err)
	return units
}

// start runs a program. The returned function waits for an exit code and texts.
func (d desktop) start(line ...string) (exits func(code int, texts ...string)) {
	var out bytes.Buffer
	cmd := exec.CommandContext(d.t.Context(), line[0], line[1:]...)
	cmd.Env, cmd.Stdout, cmd.Stderr = []string{asProgram + "=1", "GORACE=" + quickExit, "HOME=" + d.home, "PATH=" + d.home}, &out, &out
	must(d.t, cmd.Start())
	d.t.Cleanup(func() { _ = cmd.Wait() })
	return func(code int, texts ...string) {
		d.t.Helper()
		if _ = cmd.Wait(); cmd.ProcessState.ExitCode() != code {
			d.t.Fatalf("%q exited with %d, want %d: %s", line, cmd.ProcessState.ExitCode(), code, &out)
		}
		contains(d.t, out.String(), texts...)
	}
}

func (d desktop) service(action string, f folder) func(int, ...string) {
	return d.start(d.program, "service", action, "--dir", f.dir)
}

// install plays systemd's part: asked to start a unit, it runs the unit's command.
func (d desktop) install(f folder, texts ...string) (unit string, exits func(int, ...string)) {
	d.t.Helper()
	before, installed := len(d.calls()), d.service("install", f)
	asked := regexp.MustCompile(`(?m)^start --user (.+)\n`)
	for deadline := time.Now().Add(patience); !asked.MatchString(d.calls()[before:]); time.Sleep(servicePoll) {
		if time.Now().After(deadline) {
			installed(exitDone, "a start of the unit")
		}
	}
	unit = filepath.Join(d.home, ".config/systemd/user", asked.FindStringSubmatch(d.calls()[before:])[1])
	exits = d.start(d.commandOf(unit)...)
	installed(exitDone, texts...)
	return unit, exits
}

func (d desktop) commandOf(unit string) (line []string) {
	text, err := os.ReadFile(unit)
	must(d.t, err)
	for _, quoted := range regexp.MustCompile(`"(\\.|[^"])*"`).FindAllString(string(text), -1) {
		word, err := strconv.Unquote(quoted)
		must(d.t, err)
		expand := []string{"%%", "%", "%h", d.home}
		if len(line) > 0 {
			expand = append(expand, "$$", "$", "$HOME", d.home)
		}
		line = append(line, strings.NewReplacer(expand...).Replace(word))
	}
	return line
}

func TestServiceTakesOverAndStaysAwayAfterALeave(t *testing.T) {
	t.Parallel()
	d, other := newDesktop(t), newFolder(t)
	f := folder{t, filepath.Join(t.TempDir(), awkward+`"'\`)}
	other.serve("start", loopback, "--name=other")
	foreground := f.serve("join", other.ok("invite"), loopback, "--name=desk")
	f.ok("put", "k", "v")
	d.service("status", f)(exitUnavailable, "not installed", "outside the service")
	d.start(d.program, "service", "status", "--json", "--dir", f.dir)(exitUnavailable, `"state":"not-installed"`)

	unit, serviceExits := d.install(f, "take over", "journalctl --user -u lhgrid-", "starts with the machine")
	foreground.exits(exitDone, "has stopped")
	contains(t, d.calls(), "enable --user "+filepath.Base(unit), "enable-linger")
	f.settled()
	equal(t, f.ok("get", "k", "--sure"), "v")
	d.on("is-active", "echo active")
	d.service("status", f)(exitDone, "is running")

	f.ok("leave", "--force")
	serviceExits(exitDone, `msg="the node is running" name=desk`, "has left")
	d.on("is-active", "echo inactive; exit 3")
	d.start(d.commandOf(unit)...)(exitDone, "is not restarted", "has left")
	d.service("status", f)(exitUnavailable, "is stopped", "has left")
	d.service("uninstall", f)(exitDone, "Removed")
	d.service("uninstall", f)(exitDone, "No service is installed")
	equal(t, len(d.units()), 0)
}

func TestEachFolderHasItsService(t *testing.T) {
	t.Parallel()
	d := newDesktop(t)
	usual, second := folder{t, filepath.Join(d.home, ".local/share/lhgrid")}, newFolder(t)
	usual.serve("start", loopback).stop()
	second.serve("start", loopback).stop()
	d.on("enable-linger", "exit 1")
	unit, serviceExits := d.install(usual, "only while you are logged in", "sudo loginctl enable-linger")
	equal(t, filepath.Base(unit), "lhgrid.service")
	usual.ok("stop")
	serviceExits(exitDone, "has stopped")
	d.install(usual)
	d.install(second)
	equal(t, len(d.units()), 2)

	d.on("is-active", "echo active")
	d.service("uninstall", usual)(exitDone, "Removed")
	contains(t, d.calls(), "stop --user lhgrid.service")
	equal(t, len(d.units()), 1)
}

func TestAServiceThatCannotBeChangesNothing(t *testing.T) {
	t.Parallel()
	d, f := newDesktop(t), newFolder(t)
	d.service("install", f)(exitUsage, "no node in", "lhgrid join INVITE")
	d.service("run", f)(exitDone, "no node in")
	entries, err := os.ReadDir(f.dir)
	must(t, err)
	equal(t, len(entries), 0)

	f.serve("start", loopback)
	d.on("enable", "exit 1")
	d.service("install", f)(exitFailure, "cannot install")
	d.on("show-environment", "echo Failed to connect to bus >&2; exit 1")
	d.service("install", f)(exitFailure, "connect to bus", "not through su")
	must(t, os.Remove(filepath.Join(d.home, "systemctl")))
	d.service("install", f)(exitFailure, "has no systemd")
	equal(t, len(d.units()), 0)
	f.settled()
}
