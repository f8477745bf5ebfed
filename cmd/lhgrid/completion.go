package main

import (
	"embed"
	"slices"
	"strings"
)

// completeWord is the hidden command with which the scripts ask for candidates, so
// that they never go stale. Its first argument is "=" and the word at the cursor,
// as some shells drop an empty argument. The words before the cursor follow.
const completeWord = "__complete"

//go:embed completion
var completionScripts embed.FS

func shells() []string { return []string{"bash", "zsh", "fish", "powershell"} }

func completionCommand() command {
	return command{
		name: "completion", args: []string{"SHELL"},
		summary: "Print a completion script for bash, zsh, fish or powershell",
		details: "Put the line for your shell into its start-up file.",
		examples: []string{
			`eval "$(lhgrid completion bash)"`, `eval "$(lhgrid completion zsh)"`, "lhgrid completion fish | source",
			"lhgrid completion powershell | Out-String | Invoke-Expression",
		},
		action: func(in invocation) error {
			if !slices.Contains(shells(), in.arg(0)) {
				return usagef("the shell must be one of %s, not %q", listed(shells()), in.arg(0))
			}
			script, err := completionScripts.ReadFile("completion/" + in.arg(0))
			if err != nil {
				return err
			}
			return in.printf("%s", script)
		},
	}
}

func completeCommand() command {
	return command{name: completeWord, action: func(in invocation) error {
		partial := strings.TrimPrefix(in.arg(0), "=")
		for _, candidate := range candidates(in.line.Args().Tail(), partial) {
			if !strings.HasPrefix(candidate, partial) {
				continue
			}
			if err := in.printf("%s\n", candidate); err != nil {
				return err
			}
		}
		return nil
	}}
}

// candidates returns what may follow some words. Given none, a shell offers files.
func candidates(words []string, partial string) []string {
	var cmd command
	var pendingFlag string
	var hasArgs bool
	for _, word := range words {
		switch name := strings.TrimLeft(word, "-"); {
		case pendingFlag != "":
			pendingFlag = ""
		case word == "--":
			return nil
		case isFlag(word):
			if flag, err := cmd.flag(name); err == nil && takesValue(flag) {
				pendingFlag = name
			}
		case cmd.name == "":
			cmd, _ = findCommand(word) // It may be the rest of a quoted value.
		default:
			hasArgs = true
		}
	}
	switch {
	case pendingFlag != "":
		return choices("--" + pendingFlag)
	case strings.HasPrefix(partial, "-"), cmd.name != "" && len(cmd.args) == 0:
		return flagNames(cmd)
	case hasArgs:
		return nil
	}
	return choices(cmd.name)
}

// choices returns the words for a flag's value, or for a command's first argument.
func choices(after string) (words []string) {
	switch after {
	case "", "help":
		for _, cmd := range commands() {
			words = append(words, cmd.name)
		}
	case "completion":
		return shells()
	case "service":
		return []string{"install", "uninstall", "status"}
	case "--sync":
		return []string{"always", "interval"}
	case "--format":
		return []string{"csv", "tsv", "json", "jsonl"}
	case "--log-level":
		return []string{"debug", "info", "warn", "error"}
	}
	return words
}

func flagNames(cmd command) []string {
	names := []string{"--help"}
	for _, flag := range cmd.shownFlags() {
		names = append(names, "--"+flag.Names()[0])
	}
	return names
}
