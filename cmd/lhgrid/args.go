package main

import (
	"slices"
	"strconv"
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
	for literal := false; len(words) > 0; {
		word := words[0]
		words = words[1:]
		name, _, _ := strings.Cut(strings.TrimLeft(word, "-"), "=")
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
			word, words, err = cmd.takeFlag(name, word, words)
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

// takeFlag joins a flag's word to its value, which may be the first of the rest.
func (cmd command) takeFlag(name, word string, rest []string) (joined string, left []string, _ error) {
	flag, err := cmd.flag(name)
	if err != nil {
		return "", nil, err
	}
	_, value, hasValue := strings.Cut(word, "=")
	switch {
	case hasValue:
	case !takesValue(flag):
		return word, rest, nil
	case len(rest) == 0:
		return "", nil, usagef("the flag --%s needs a value", name)
	default:
		word, value, rest = word+"="+rest[0], rest[0], rest[1:]
	}
	if wanted, ok := fits(flag, value); !ok {
		return "", nil, usagef("--%s must be %s, not %q", name, wanted, value)
	}
	return word, rest, nil
}

func takesValue(flag cli.Flag) bool {
	_, isToggle := flag.(*cli.BoolFlag)
	return !isToggle
}

// fits comes before the parser, which would only say "parse error".
func fits(flag cli.Flag, value string) (wanted string, ok bool) {
	var err error
	switch flag.(type) {
	case *cli.BoolFlag:
		wanted = "true or false"
		_, err = strconv.ParseBool(value)
	case *cli.IntFlag, *cli.Int64Flag:
		wanted = "a whole number"
		_, err = strconv.ParseInt(value, 10, 64)
	case *cli.Float64Flag:
		wanted = "a number such as 0.5"
		_, err = strconv.ParseFloat(value, 64)
	}
	return wanted, err == nil
}

func (cmd command) flag(name string) (cli.Flag, error) {
	for _, flag := range cmd.allFlags() {
		if slices.Contains(flag.Names(), name) {
			return flag, nil
		}
	}
	switch {
	case cmd.name == "":
		return nil, usagef("only --dir and --json may come before the command, not --%s; see 'lhgrid help'", name)
	case len(cmd.args) > 0:
		return nil, cmd.misused("%s has no flag --%s (an argument that starts with a dash needs -- before it)", cmd.name, name)
	}
	return nil, cmd.misused("%s has no flag --%s", cmd.name, name)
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
