package main

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/node"
)

func TestArrange(t *testing.T) {
	for line, want := range map[string]string{
		"put k v --if-absent":             "put --if-absent -- k v",
		"--dir d --json get k --out=a=b":  "get --dir=d --json --out=a=b -- k",
		"--dir put get --out --sure help": "get --dir=put --out=--sure -- help",
		"put - -5":                        "put -- - -5",
		"put --json -- --help --":         "put --json -- --help --",
		"get k -h":                        "help get",
		"--version":                       "version --",
	} {
		cmd, args, err := arrange(strings.Fields(line))
		must(t, err)
		equal(t, cmd.name+" "+strings.Join(args, " "), want)
	}
}

func TestBadUsageTouchesNothing(t *testing.T) {
	t.Setenv("PATH", "") // No service manager is in reach.
	f := newFolder(t)
	for line, text := range map[string]string{
		"":                                    "command is missing",
		"putt k v":                            `no command "putt"`,
		"help putt":                           `no command "putt"`,
		"put":                                 "needs KEY",
		"put k v w":                           "too many",
		"put k -x":                            "needs -- before it",
		"put k v --ttl 0":                     "positive duration",
		"--sure get k":                        "before the command",
		"get k --out":                         "needs a value",
		"get k --dir=":                        "--dir is empty",
		"scan --limit many":                   `--limit must be a whole number, not "many"`,
		"get k --sure=yes":                    "true or false",
		"start --reliability=high":            "a number such as",
		"start --rebuild-after soon":          "--rebuild-after must be zero or a positive duration",
		"invite --expires 0":                  "--expires must be a positive duration",
		"status --timeout -1s":                "zero or a positive duration",
		"completion csh":                      "one of bash",
		"service restart":                     "install, uninstall or status",
		"service install --log-file f":        "only for",
		"service run --log-level loud":        "debug, info, warn or error",
		"demo --nodes 2":                      "--nodes",
		"start --listen 7420":                 "HOST:PORT",
		"start --listen 127.0.0.1:65536":      "HOST:PORT",
		"start --memory lots " + loopback:     "size such as",
		"start --disk 0 " + loopback:          `"unlimited" lifts`,
		"start --rebuild-rate x " + loopback:  "size such as",
		"start --reliability 1 " + loopback:   "below 1",
		"start --node-downtime 0 " + loopback: "above 0",
		"start --parity 0 " + loopback:        "at least 1",
		"start --group-size 3 " + loopback:    "power of two",
		"start --sync never " + loopback:      "interval",
		"join invite --parity 3 " + loopback:  "join without them",
	} {
		equal(t, f.run(strings.Fields(line)...).exits(exitUsage, text), "")
	}
	f.run("join", " ", loopback).exits(exitUsage, "invite is empty")
	entries, err := os.ReadDir(f.dir)
	must(t, err)
	equal(t, len(entries), 0)
}

func TestNoNodeRunning(t *testing.T) {
	f := newFolder(t)
	for _, line := range []string{
		"put k v", "get k", "del k", "scan --keys", "status", "status --wait --timeout 10ms",
		"locate k", "check", "recover", "invite --expires 7d", "stop", "leave", "evict n",
	} {
		equal(t, f.run(strings.Fields(line)...).exits(exitUnavailable, "no node is running in "+f.dir, "lhgrid start"), "")
	}
	// In a pipe, the records of a failed scan must not pass for none.
	contains(t, f.run("scan").exits(exitUnavailable, "no node is running"), `{"error":"unavailable"`)
}

func TestFolderFromTheEnvironment(t *testing.T) {
	fromVariable, fromFlag := t.TempDir(), t.TempDir()
	t.Setenv(dirVariable, fromVariable)
	launch(t, "", "status").exits(exitUnavailable, fromVariable)
	launch(t, "", "status", "--dir", fromFlag).exits(exitUnavailable, fromFlag)
}

func TestHelp(t *testing.T) {
	overview := launch(t, "", "--help").exits(exitDone)
	launch(t, "").exits(exitUsage, overview)
	for _, cmd := range commands() {
		contains(t, overview, cmd.synopsis())
		contains(t, launch(t, "", cmd.name, "--help").exits(exitDone), "Examples:", "lhgrid "+cmd.name, "--dir")
	}
	contains(t, launch(t, "", "version").exits(exitDone), "lhgrid ")
}

func TestEveryCommandHasAnExampleThatParses(t *testing.T) {
	// A call ends where the shell takes over. What is quoted counts as one word.
	call := regexp.MustCompile(`lhgrid((?: +(?:"[^"]*"|'[^']*'|[^ |<>;&)#"']+))+)`)
	word := regexp.MustCompile(`"[^"]*"|'[^']*'|[^ ]+`)
	for _, cmd := range commands() {
		shown := false
		for _, found := range call.FindAllStringSubmatch(strings.Join(cmd.examples, " ; "), -1) {
			called, _, err := arrange(word.FindAllString(found[1], -1))
			if shown = shown || called.name == cmd.name; err != nil {
				t.Errorf("%s: %v", found[0], err)
			}
		}
		if !shown {
			t.Errorf("%s has no example", cmd.name)
		}
	}
}

// All of these are promised to stay, so none may be hidden.
func TestTheReferenceHasEveryCommandAndFlag(t *testing.T) {
	reference := readFile(t, "../../docs/reference.md")
	for _, cmd := range commands() {
		contains(t, reference, "`"+cmd.name)
		for _, name := range flagNames(cmd) {
			if !regexp.MustCompile(name + `[^a-z-]`).MatchString(reference) {
				t.Errorf("%s %s is missing", cmd.name, name)
			}
		}
	}
}

func TestExitCodes(t *testing.T) {
	for err, code := range map[error]int{
		node.ErrNotFound: 1, node.ErrInvalid: 2, node.ErrTooLarge: 2, node.ErrCondition: 3, node.ErrUnavailable: 4,
		node.ErrUnknownOutcome: 5, node.ErrFull: 6, node.ErrRefused: 6, io.EOF: 6,
	} {
		equal(t, exitCode(fmt.Errorf("wrapped: %w", err)), code)
	}
}

func TestCheckFailsOnFaults(t *testing.T) {
	var stdout bytes.Buffer
	in := invocation{console: console{stdout: &stdout}, line: cli.NewContext(nil, new(flag.FlagSet), nil)}
	equal(t, exitCode(in.reportCheck(node.CheckReport{Faults: 1, Problems: []string{"rank 7 differs"}})), exitFailure)
	contains(t, stdout.String(), "1 fault.", "rank 7 differs")
	contains(t, in.reportCheck(node.CheckReport{Faults: 3, Rebuilt: 2}).Error(), "3 faults", "2 buckets")
}

func TestUsersTextStaysText(t *testing.T) {
	const hostile = "ü\x1b[2J\r\n\x7f\u009b\u202e\xff"
	equal(t, printable(hostile), `ü\x1b[2J\r\n\x7f\u009b\u202e\xff`)

	var line bytes.Buffer
	must(t, writeJSON(&line, hostile))
	equal(t, line.String(), `"ü\u001b[2J\r\n\u007f\u009b\u202e\ufffd"`+"\n")

	text := describeStatus(node.Status{Nodes: []node.NodeStatus{{Name: hostile}}, Warnings: []node.Warning{{Text: hostile}}}) +
		describeTrace(node.Trace{Client: hostile, Route: []node.Hop{{Node: hostile}}, Confirmed: []string{hostile}})
	equal(t, printableBut(text, "\n"), text)
	folder{t, t.TempDir() + "/\x1b[2J"}.run("status").exits(exitUnavailable, `\x1b[2J`)
}
