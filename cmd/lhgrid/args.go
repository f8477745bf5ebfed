package main

import (
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// arrange finds the command in a line, and returns the rest with all flags ahead
// of the arguments. The parser would take a flag that follows an argument for
// another argument, so that "put k v --if-absent" would not be conditional.
func arrange(words []string) (command, []string, error) {
	if len(words) > 0 && words[0] == completeWord {
		return completeCommand(), slices.Concat([]string{"--"}, words[1:]), nil
	}
	var cmd command
	var flags, args []string
	for literal := false; len(words) > 0; words = words[1:] {
		word := words[0]
		name, _, hasValue := strings.Cut(strings.TrimLeft(word, "-"), "=")
		var err error
		switch {
		case (literal || !isFlag(word)) && cmd.name == "":
			cmd, err = findCommand(word)
		case literal || !isFlag(word):
			args = append(args, word)
		case word == "--":
			literal = true
		case name == "h" || name == "help":
			return helpOn(cmd)
		case name == "version" && cmd.name == "":
			cmd = versionCommand()
		default:
			var takesValue bool
			if takesValue, err = cmd.takesValue(name); err == nil && takesValue && !hasValue {
				if words = words[1:]; len(words) == 0 {
					return cmd, nil, usagef("the flag --%s needs a value", name)
				}
				word += "=" + words[0]
			}
			flags = append(flags, word)
		}
		if err != nil {
			return cmd, nil, err
		}
	}
	return cmd, slices.Concat(flags, []string{"--"}, args), cmd.checkArgs(args)
}

// isFlag leaves "-" and negative numbers to be arguments.
func isFlag(word string) bool {
	return len(word) > 1 && word[0] == '-' && (word[1] < '0' || word[1] > '9')
}

func helpOn(cmd command) (command, []string, error) {
	if cmd.name == "" {
		return helpCommand(), nil, nil
	}
	return helpCommand(), []string{cmd.name}, nil
}

func (cmd command) takesValue(name string) (bool, error) {
	for _, flag := range cmd.allFlags() {
		if slices.Contains(flag.Names(), name) {
			_, isToggle := flag.(*cli.BoolFlag)
			return !isToggle, nil
		}
	}
	switch {
	case cmd.name == "":
		return false, usagef("only --dir and --json may come before the command, not --%s; see 'lhgrid help'", name)
	case len(cmd.args) > 0:
		return false, cmd.misused("%s has no flag --%s (an argument that starts with a dash needs -- before it)", cmd.name, name)
	}
	return false, cmd.misused("%s has no flag --%s", cmd.name, name)
}

func (cmd command) checkArgs(args []string) error {
	switch {
	case cmd.name == "":
		return usagef("the command is missing; see 'lhgrid help'")
	case len(args) > len(cmd.args):
		return cmd.misused("%q is one argument too many for '%s'", args[len(cmd.args)], cmd.synopsis())
	case len(args) < len(cmd.args) && !strings.HasPrefix(cmd.args[len(args)], "["):
		return cmd.misused("%s needs %s", cmd.name, cmd.args[len(args)])
	}
	return nil
}

func (cmd command) synopsis() string {
	return strings.Join(append([]string{cmd.name}, cmd.args...), " ")
}
