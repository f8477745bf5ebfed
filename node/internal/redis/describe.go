package redis

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/lhgrid/lhgrid/node/internal/resp"
)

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
