package main

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"
)

func helpCommand() command {
	return command{
		name: "help", args: []string{"[COMMAND]"},
		summary:  "Explain a command",
		examples: []string{"lhgrid help put"},
		action: func(in invocation) error {
			if !in.line.Args().Present() {
				return in.printf("%s", overview())
			}
			cmd, err := findCommand(in.arg(0))
			if err != nil {
				return err
			}
			return in.printf("%s", cmd.help())
		},
	}
}

func overview() string {
	var rows []string
	for _, s := range sections() {
		rows = append(rows, "", s.title+":")
		for _, cmd := range s.commands {
			rows = append(rows, "  "+cmd.synopsis()+"\t"+cmd.summary)
		}
	}
	return `lhgrid pools the memory and disks of ordinary machines into one key-value store.

Usage: lhgrid COMMAND [ARGUMENTS] [FLAGS]
` + table(rows) + `
Flags of every command:
` + flagTable(commonFlags()) + `
Exit codes: 0 done, 1 no such key, 2 bad usage or input, 3 condition not met,
4 unavailable and nothing changed, 5 outcome unknown, 6 any other failure.

To see it work, run 'lhgrid demo'. To begin a grid, run 'lhgrid start'.
`
}

func (cmd command) help() string {
	text := fmt.Sprintf("Usage: lhgrid %s [FLAGS]\n\n%s.\n", cmd.synopsis(), cmd.summary)
	if cmd.details != "" {
		text += "\n" + cmd.details + "\n"
	}
	return fmt.Sprintf("%s\nFlags:\n%s\nExamples:\n  %s\n", text, flagTable(cmd.shownFlags()), strings.Join(cmd.examples, "\n  "))
}

func flagTable(flags []cli.Flag) string {
	var rows []string
	for _, flag := range flags {
		rows = append(rows, "  "+flag.String())
	}
	return table(rows)
}
