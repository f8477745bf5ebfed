package where

import (
	"bytes"

	"github.com/expr-lang/expr/ast"
)

func (c *compiler) membership(node *ast.BinaryNode) term {
	needle := c.term(node.Left)
	switch right := node.Right.(type) {
	case *ast.ArrayNode:
		return c.oneOf(needle, right.Nodes)
	case *ast.BinaryNode:
		if right.Operator == ".." {
			return between(needle, c.term(right.Left), c.term(right.Right))
		}
	}
	haystack := c.term(node.Right)
	if haystack.yields != unknown {
		return c.fail(node, `'in' needs a list, as in city in ["Lyon", "Paris"]; to search text, use contains`)
	}
	return pair(haystack, needle, boolean, (*record).holds)
}

func (c *compiler) oneOf(needle term, nodes []ast.Node) term {
	choices := make([]term, len(nodes))
	for i, node := range nodes {
		choices[i] = c.term(node)
	}
	return single(needle, boolean, func(r *record, d datum) datum {
		t := tally{decisive: true}
		for _, choice := range choices {
			if t.add(equalTo(choice)(r, d, choice.eval(r))) {
				break
			}
		}
		return t.verdict()
	})
}

// between tests a range by its ends, so that its length costs nothing.
func between(needle, from, to term) term {
	return single(needle, boolean, func(r *record, d datum) datum {
		low, okLow := r.order(d, from.eval(r))
		high, okHigh := r.order(d, to.eval(r))
		if !okLow || !okHigh {
			return datum{}
		}
		return truthOf(low >= 0 && high <= 0)
	})
}

// holds looks for an item in a list, or for a name in an object.
func (r *record) holds(haystack, needle datum) datum {
	if name, ok := needle.asText(); ok && haystack.kind == object {
		return truthOf(r.field(haystack, name) != nil)
	}
	if haystack.kind != list || needle.absent() {
		return datum{}
	}
	for _, raw := range r.members(haystack) {
		if r.equal(r.decode(raw), needle).isTrue() {
			return truthOf(true)
		}
	}
	return truthOf(false)
}

func (r *record) contains(haystack, needle datum) datum {
	if haystack.kind == list {
		return r.holds(haystack, needle)
	}
	return onTexts(bytes.Contains)(r, haystack, needle)
}

// loop compiles any, all, none and count. An item for which the condition is
// unknown does not meet it.
func (c *compiler) loop(node *ast.BuiltinNode) term {
	if len(node.Arguments) != 2 {
		return c.fail(node, "%s needs a list and a condition, as in %[1]s(items, .price > 10); len(items) counts all", node.Name)
	}
	items, condition := c.term(node.Arguments[0]), c.condition(node.Arguments[1])
	yields := boolean
	if node.Name == "count" {
		yields = numeric
	}
	return single(items, yields, func(r *record, d datum) datum {
		if d.kind != list {
			return datum{}
		}
		outer, seen, met := r.item, 0, 0
		for _, raw := range r.members(d) {
			r.item = r.decode(raw)
			if seen++; condition(r).isTrue() {
				met++
			}
		}
		r.item = outer
		switch node.Name {
		case "any":
			return truthOf(met > 0)
		case "all":
			return truthOf(met == seen)
		case "none":
			return truthOf(met == 0)
		}
		return countOf(met)
	})
}
