package where

import (
	"fmt"
	"math/big"
	"strings"

	"github.com/expr-lang/expr/ast"
)

// term is a compiled part of an expression.
type term struct {
	eval evaluator
	// yields is unknown if it depends on the record.
	yields kind
}

func constant(d datum) term { return term{func(*record) datum { return d }, d.kind} }

// compiler keeps the first error, after which its terms must not be run.
type compiler struct {
	terms      int
	needsValue bool
	err        error
}

func (c *compiler) fail(at ast.Node, format string, a ...any) term {
	if c.err == nil {
		c.err = fmt.Errorf("at character %d of the expression: %s", at.Location().From+1, oneLine(fmt.Sprintf(format, a...)))
	}
	return term{}
}

func (c *compiler) condition(node ast.Node) evaluator {
	t := c.term(node)
	if t.yields != boolean && t.yields != unknown {
		c.fail(node, `this cannot be true or false; compare it with something, as in size > 1000 or city == "Lyon"`)
	}
	return t.eval
}

func (c *compiler) term(node ast.Node) term {
	if c.terms++; c.terms > maxTerms || c.err != nil {
		return c.fail(node, "it has more than %d terms", maxTerms)
	}
	t := c.unpaid(node)
	return term{func(r *record) datum {
		if !r.pay(termCost) {
			return datum{}
		}
		return t.eval(r)
	}, t.yields}
}

func (c *compiler) unpaid(node ast.Node) term {
	switch node := node.(type) {
	case *ast.NilNode:
		return constant(datum{kind: null})
	case *ast.BoolNode:
		return constant(truthOf(node.Value))
	case *ast.IntegerNode:
		return constant(wholeNumber(big.NewInt(int64(node.Value))).datum())
	case *ast.FloatNode:
		return constant(numberOf(node.Value).datum())
	case *ast.StringNode:
		return constant(textOf([]byte(node.Value)))
	case *ast.BytesNode:
		return constant(textOf(node.Value))
	case *ast.IdentifierNode:
		return c.name(node)
	case *ast.PointerNode:
		if node.Name != "" {
			return c.fail(node, "there is no #%s; write #.%[1]s for a field of the item", node.Name)
		}
		return term{eval: func(r *record) datum { return r.item }}
	case *ast.ChainNode:
		return c.unpaid(node.Node)
	case *ast.PredicateNode:
		return c.unpaid(node.Node)
	case *ast.MemberNode:
		return pair(c.term(node.Node), c.term(node.Property), unknown, (*record).member)
	case *ast.UnaryNode:
		return c.unary(node)
	case *ast.BinaryNode:
		return c.binary(node)
	case *ast.BuiltinNode:
		return c.call(node)
	case *ast.CallNode:
		return c.fail(node, "there is no such function; there are %s", functionNames)
	case *ast.ArrayNode:
		return c.fail(node, `a list can only follow 'in', as in city in ["Lyon", "Paris"]`)
	}
	return c.fail(node, "variables, slices, maps, ?: and ; are not supported; join comparisons with && and ||")
}

func (c *compiler) name(node *ast.IdentifierNode) term {
	switch node.Value {
	case "key":
		return term{func(r *record) datum { return datum{kind: cell, bytes: r.key} }, cell}
	case "size":
		return term{func(r *record) datum { return numberOf(float64(r.size)).datum() }, numeric}
	case "null":
		return constant(datum{kind: null})
	case "True", "TRUE", "False", "FALSE", "NULL":
		return c.fail(node, "write %s, or value.%s for a field of that name", strings.ToLower(node.Value), node.Value)
	}
	c.needsValue = true
	if node.Value == "value" {
		return term{eval: (*record).whole}
	}
	name := textOf([]byte(node.Value))
	return term{eval: func(r *record) datum { return r.member(r.whole(), name) }}
}

// textual is term where text is wanted. There "value" is text, even if it is JSON.
func (c *compiler) textual(node ast.Node) term {
	t := c.term(node)
	if name, ok := node.(*ast.IdentifierNode); !ok || name.Value != "value" {
		return t
	}
	return term{eval: func(r *record) datum {
		if d := t.eval(r); d.kind == unknown || d.kind == cell {
			return d
		}
		return datum{kind: cell, bytes: r.value}
	}}
}

func single(a term, yields kind, apply func(*record, datum) datum) term {
	return term{func(r *record) datum { return apply(r, a.eval(r)) }, yields}
}

func pair(a, b term, yields kind, apply func(r *record, a, b datum) datum) term {
	return term{func(r *record) datum { return apply(r, a.eval(r), b.eval(r)) }, yields}
}
