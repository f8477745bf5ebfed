package redis

import (
	"maps"
	"regexp"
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

func (c *command) leavesTransaction() bool {
	return slices.Contains([]string{"multi", "exec", "discard", "quit", "reset"}, c.name)
}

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

// named lists the commands with those names, with nil for an unknown one, or else all.
func (s *session) named(names [][]byte) ([]*command, error) {
	if len(names) == 0 {
		return s.commands.under(""), nil
	}
	const descriptionBytes = 4 << 10
	if err := s.claim(len(names) * descriptionBytes); err != nil {
		return nil, err
	}
	list := make([]*command, len(names))
	for i, name := range names {
		list[i] = s.commands[keyword(name)]
	}
	return list, nil
}

func (s *session) commandCount(request) (resp.Reply, error) {
	return resp.Int(len(s.commands.under(""))), nil
}

func (s *session) commandList(request) (resp.Reply, error) {
	var names resp.Array
	for _, name := range slices.Sorted(maps.Keys(s.commands)) {
		names = append(names, resp.Text(name))
	}
	return names, nil
}

func (s *session) commandInfo(r request) (resp.Reply, error) {
	list, err := s.named(r.args)
	return s.commands.info(list), err
}

func (all commands) info(list []*command) (infos resp.Array) {
	for _, c := range list {
		if c == nil {
			infos = append(infos, resp.Null{})
			continue
		}
		flags := [...]resp.Set{greeting: {resp.Status("no_auth")}, reads: {resp.Status("readonly")}, writes: {resp.Status("write")}}[c.kind]
		first, last, step := c.keyPlaces()
		// The categories, tips and key specifications are empty.
		infos = append(infos, resp.Array{
			resp.Text(c.name), resp.Int(c.arity), flags, first, last, step, resp.Set{}, resp.Set{}, resp.Set{}, all.info(all.under(c.name)),
		})
	}
	return infos
}

// keyPlaces tells which words are keys.
func (c *command) keyPlaces() (first, last, step resp.Int) {
	switch {
	case c.syntax == manyKeys:
		return 1, -1, 1
	case c.syntax == manyPairs:
		return 1, -1, 2
	case strings.HasPrefix(c.syntax, "key"):
		return 1, 1, 1
	}
	return 0, 0, 0
}

// commandDocs gives redis-cli its hints and its help.
func (s *session) commandDocs(r request) (resp.Reply, error) {
	list, err := s.named(r.args)
	return s.commands.docs(list), err
}

var syntaxPart = regexp.MustCompile(`\[[^]]*]|\S+`)

func (all commands) docs(list []*command) (docs resp.Map) {
	for _, c := range list {
		if c == nil {
			continue
		}
		group := resp.Text("connection")
		if c.kind == reads || c.kind == writes {
			group = "string"
		}
		doc := resp.Map{resp.Text("summary"), resp.Text(c.summary), resp.Text("group"), group}
		if c.syntax == subcommand {
			doc = append(doc, resp.Text("subcommands"), all.docs(all.under(c.name)))
		} else {
			doc = append(doc, resp.Text("arguments"), c.arguments())
		}
		docs = append(docs, resp.Text(c.name), doc)
	}
	return docs
}

func (c *command) arguments() (list resp.Array) {
	for _, part := range syntaxPart.FindAllString(c.syntax, -1) {
		arg := resp.Map{resp.Text("name"), resp.Text(strings.Trim(part, "[]")), resp.Text("type"), resp.Text("string")}
		if part[0] == '[' {
			arg = append(arg, resp.Text("flags"), resp.Set{resp.Status("optional")})
		}
		list = append(list, arg)
	}
	return list
}

// help lists the subcommands beside itself.
func (s *session) help(r request) (resp.Reply, error) {
	parent, _, _ := strings.Cut(r.name, "|")
	var lines resp.Array
	for _, c := range s.commands.under(parent) {
		usage := strings.ToUpper(strings.ReplaceAll(c.name, "|", " ")) + " " + c.syntax
		lines = append(lines, resp.Status(strings.TrimSpace(usage)), resp.Status("    "+c.summary))
	}
	return lines, nil
}
