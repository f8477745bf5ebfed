package redis

import (
	"maps"
	"slices"
	"strings"

	"github.com/lhgrid/lhgrid/node/internal/resp"
)

// maxKeywordBytes is more than any name of a command or option has.
const maxKeywordBytes = 32

// request is a command's name in lower case, and the arguments after it.
type request struct {
	name string
	args [][]byte
}

func (r request) key() string { return string(r.args[0]) }

func (r request) integer(i int) (int64, error) {
	n, valid := resp.ParseInt(r.args[i])
	if !valid {
		return 0, errNotInteger
	}
	return n, nil
}

// keyword returns an argument in lower case, or nothing if it cannot be a keyword.
func keyword(arg []byte) string {
	if len(arg) > maxKeywordBytes || slices.ContainsFunc(arg, func(c byte) bool { return c > '~' }) {
		return ""
	}
	return strings.ToLower(string(arg))
}

// kind tells what a command touches.
type kind int

const (
	local    kind = iota
	greeting      // local, and open to strangers
	reads
	writes
)

// command is a row of the table.
type command struct {
	// name is "client|id" for a subcommand.
	name string
	// arity counts the words, with the name. A negative one is the least number.
	arity int
	kind  kind
	// run is nil for a command that needs a subcommand.
	run             func(*session, request) (resp.Reply, error)
	syntax, summary string
}

func (c *command) words() int { return 1 + strings.Count(c.name, "|") }

// commands is the table, by name.
type commands map[string]*command

// find returns the command that some words call, if their number fits it.
func (all commands) find(args [][]byte) (*command, error) {
	c := all[keyword(args[0])]
	if c == nil || c.words() > 1 {
		return nil, errUnknown(args)
	}
	if parent := c.name; len(args) > 1 && c.syntax == subcommand {
		if c = all[parent+"|"+keyword(args[1])]; c == nil {
			return nil, errorf("ERR unknown subcommand '%s'. Try %s HELP.", clip(args[1], maxEchoBytes), strings.ToUpper(parent))
		}
	}
	if c.arity > 0 && len(args) != c.arity || len(args) < -c.arity {
		return nil, errArity(c.name)
	}
	return c, nil
}

// under lists the subcommands of a command, or with no name the commands, in order.
func (all commands) under(parent string) (list []*command) {
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if before, _, sub := strings.Cut(name, "|"); sub && before == parent || !sub && parent == "" {
			list = append(list, all[name])
		}
	}
	return list
}
