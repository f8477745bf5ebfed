package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/node"
)

// The exit codes, which scripts rely on.
const (
	exitDone = iota
	exitNotFound
	exitUsage
	exitCondition
	exitUnavailable
	exitUnknownOutcome
	exitFailure
)

const dirVariable = "LHGRID_DIR"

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

func findCommand(name string) (command, error) {
	for _, s := range sections() {
		for _, cmd := range s.commands {
			if cmd.name == name {
				return cmd, nil
			}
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

func toggle(name, usage string) cli.Flag {
	return &cli.BoolFlag{Name: name, Usage: usage, DisableDefaultText: true}
}

func (cmd command) allFlags() []cli.Flag { return slices.Concat(cmd.flags, commonFlags()) }

// invocation is a command's parsed line, with its streams.
type invocation struct {
	console
	ctx  context.Context
	line *cli.Context
}

func (in invocation) arg(i int) string { return in.line.Args().Get(i) }

func (in invocation) dir() (string, error) {
	if in.line.IsSet("dir") {
		// An empty one comes from a script's unset variable, and must not reach
		// the default node.
		if in.line.String("dir") == "" {
			return "", usagef("--dir is empty; name the node's folder")
		}
		return in.line.String("dir"), nil
	}
	if dir := os.Getenv(dirVariable); dir != "" {
		return dir, nil
	}
	return node.DefaultDir()
}

func (in invocation) dial() (*node.Client, error) {
	dir, err := in.dir()
	if err != nil {
		return nil, err
	}
	return node.Dial(dir)
}

// connected makes an action of a function that needs the running node.
func connected(action func(invocation, *node.Client) error) func(invocation) error {
	return func(in invocation) error {
		client, err := in.dial()
		if err != nil {
			return err
		}
		return errors.Join(action(in, client), client.Close())
	}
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

// usageError is a mistake on the command line.
type usageError string

func (e usageError) Error() string { return string(e) }
func (e usageError) Unwrap() error { return node.ErrInvalid }

func usagef(format string, a ...any) error { return usageError(fmt.Sprintf(format, a...)) }

func (cmd command) misused(format string, a ...any) error {
	return usagef("%s; see 'lhgrid help %s'", fmt.Sprintf(format, a...), cmd.name)
}

func exitCode(err error) int {
	switch {
	case err == nil:
		return exitDone
	case errors.Is(err, node.ErrUnknownOutcome):
		return exitUnknownOutcome
	case errors.Is(err, node.ErrUnavailable):
		return exitUnavailable
	case errors.Is(err, node.ErrInvalid), errors.Is(err, node.ErrTooLarge):
		return exitUsage
	case errors.Is(err, node.ErrCondition):
		return exitCondition
	case errors.Is(err, node.ErrNotFound):
		return exitNotFound
	}
	return exitFailure
}
