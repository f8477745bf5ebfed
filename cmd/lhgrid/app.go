package main

import (
	"context"
	"io"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// command describes a command to the parser and to the help.
type command struct {
	name string
	// args names the arguments, with optional ones in brackets.
	args    []string
	summary string
	details string
	// examples are lines for a shell.
	examples []string
	flags    []cli.Flag
	action   func(invocation) error
}

// section is a group of commands in the help.
type section struct {
	title    string
	commands []command
}

func sections() []section {
	return []section{
		{"Nodes", []command{startCommand(), joinCommand(), inviteCommand(), stopCommand(), leaveCommand(), evictCommand()}},
		{"Records", []command{
			putCommand(), getCommand(), delCommand(), scanCommand(), importCommand(), exportCommand(),
		}},
		{"The grid", []command{
			statusCommand(), uiCommand(), locateCommand(), checkCommand(), recoverCommand(),
		}},
		{"Other", []command{
			demoCommand(), benchCommand(), serviceCommand(), completionCommand(), versionCommand(), helpCommand(),
		}},
	}
}

func commands() (all []command) {
	for _, s := range sections() {
		all = append(all, s.commands...)
	}
	return all
}

func findCommand(name string) (command, error) {
	for _, cmd := range commands() {
		if cmd.name == name {
			return cmd, nil
		}
	}
	return command{}, usagef("there is no command %q; see 'lhgrid help'", name)
}

func commonFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "dir", Usage: "the node's folder, `DIR`", DefaultText: "$" + dirVariable + ", or lhgrid in your data folder"},
		toggle("json", "write results as JSON"),
	}
}

func (cmd command) allFlags() []cli.Flag { return slices.Concat(cmd.flags, commonFlags()) }

func (cmd command) shownFlags() []cli.Flag {
	return slices.DeleteFunc(cmd.allFlags(), func(flag cli.Flag) bool {
		visible, ok := flag.(cli.VisibleFlag)
		return ok && !visible.IsVisible()
	})
}

// run carries out a command line, and returns its exit code.
func run(ctx context.Context, args []string, con console) int {
	if len(args) == 0 {
		con.notef("%s", overview())
		return exitUsage
	}
	err := dispatch(ctx, args, con)
	if err != nil {
		oneLine := strings.NewReplacer(":\n", ": ", "\n", "; ") // Joined errors come a line each.
		con.notef("lhgrid: %s\n", printable(oneLine.Replace(err.Error())))
	}
	return exitCode(err)
}

func dispatch(ctx context.Context, args []string, con console) error {
	cmd, args, err := arrange(args)
	if err != nil {
		return err
	}
	// The library's own help is off: it shares state between apps, goes to the
	// wrong stream, and would take a key named "help".
	app := &cli.App{
		Name: "lhgrid", HideHelp: true, Writer: io.Discard, ErrWriter: io.Discard,
		ExitErrHandler: func(*cli.Context, error) {},
		Commands: []*cli.Command{{
			Name: cmd.name, Flags: cmd.allFlags(), HideHelp: true,
			OnUsageError: func(_ *cli.Context, err error, _ bool) error { return cmd.misused("%v", err) },
			Action:       func(line *cli.Context) error { return cmd.action(invocation{con, ctx, line}) },
		}},
	}
	return app.RunContext(ctx, slices.Concat([]string{app.Name, cmd.name}, args))
}
