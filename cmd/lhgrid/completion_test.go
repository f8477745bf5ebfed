package main

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

var completions = map[string]string{
	"sta":                          "start status",
	"--dir start sto":              "stop",
	`--dir "a b" --json serv`:      "service",
	"--d":                          "--dir",
	"help comple":                  "completion",
	"completion ":                  "bash zsh fish powershell",
	"service --dir=/a:b un":        "uninstall",
	"service install ":             "",
	"service --log-level d":        "debug",
	"start --listen :7420 --sync ": "always interval",
	"put k v --if-":                "--if-absent --if-version",
	"import f --format ":           "csv tsv json jsonl",
	"put k --file ":                "",
	"put -- -":                     "",
	"join x --parit":               "",
	"stop ":                        "--help --dir --json",
}

func TestCompletionInBash(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("bash"); err != nil {
		t.Skip("there is no bash")
	}
	program, err := os.Executable()
	must(t, err)
	script := launch(t, "", "completion", "bash").exits(exitDone) + `
		function=$(complete -p lhgrid); function=${function##*-F }
		COMP_LINE="lhgrid $1 after-the-cursor" COMP_POINT=$((7 + ${#1}))
		${function% *} "$0"
		printf %s "${COMPREPLY[*]}"`
	for line, want := range completions {
		got, err := exec.CommandContext(t.Context(), "bash", "-c", script, program, line).CombinedOutput()
		if string(got) != want || err != nil {
			t.Errorf("%q gives %q, %v; want %q", line, got, err, want)
		}
	}
}

func TestEveryShellHasAScript(t *testing.T) {
	for _, shell := range shells() {
		script := launch(t, "", "completion", shell).exits(exitDone)
		contains(t, script, completeWord)
		equal(t, strings.Contains(script, "\r"), false)
	}
}
