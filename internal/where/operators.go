package where

import (
	"bytes"
	"regexp"
	"regexp/syntax"
	"slices"

	"github.com/expr-lang/expr/ast"
)

func (c *compiler) unary(node *ast.UnaryNode) term {
	switch node.Operator {
	case "-":
		return single(c.term(node.Node), numeric, onNumber(number.negated))
	case "+":
		return single(c.term(node.Node), numeric, onNumber(func(n number) number { return n }))
	}
	operand := c.term(node.Node)
	if operand.yields != boolean && operand.yields != unknown {
		return c.fail(node, bracketsAfterNot)
	}
	return single(operand, boolean, func(_ *record, d datum) datum { return not(d) })
}

const bracketsAfterNot = "put what follows 'not' or ! in brackets, as in not (age > 30)"

func (c *compiler) binary(node *ast.BinaryNode) term {
	if left, ok := node.Left.(*ast.UnaryNode); ok && isNot(left) && !isJunction(node) {
		// The parser binds "not age > 30" as "(not age) > 30".
		return c.fail(left, bracketsAfterNot)
	}
	switch node.Operator {
	case "&&", "and":
		return c.junction(node, false)
	case "||", "or":
		return c.junction(node, true)
	case "==":
		return c.equality(node)
	case "!=":
		return single(c.equality(node), boolean, func(_ *record, d datum) datum { return not(d) })
	case "<":
		return c.ordering(node, -1, -1)
	case "<=":
		return c.ordering(node, -1, 0)
	case ">=":
		return c.ordering(node, 0, 1)
	case ">":
		return c.ordering(node, 1, 1)
	case "in":
		return c.membership(node)
	case "contains":
		return pair(c.textual(node.Left), c.term(node.Right), boolean, (*record).contains)
	case "startsWith":
		return pair(c.textual(node.Left), c.term(node.Right), boolean, onTexts(bytes.HasPrefix))
	case "endsWith":
		return pair(c.textual(node.Left), c.term(node.Right), boolean, onTexts(bytes.HasSuffix))
	case "matches":
		return c.pattern(node)
	case "??":
		return pair(c.term(node.Left), c.term(node.Right), unknown, func(_ *record, a, b datum) datum {
			if a.absent() {
				return b
			}
			return a
		})
	}
	return c.calculation(node)
}

func isNot(node *ast.UnaryNode) bool { return node.Operator == "not" || node.Operator == "!" }

func isJunction(node *ast.BinaryNode) bool {
	return slices.Contains([]string{"&&", "and", "||", "or"}, node.Operator)
}

func (c *compiler) junction(node *ast.BinaryNode, decisive bool) term {
	left, right := c.condition(node.Left), c.condition(node.Right)
	return term{func(r *record) datum {
		t := tally{decisive: decisive}
		if !t.add(left(r)) {
			t.add(right(r))
		}
		return t.verdict()
	}, boolean}
}

func (c *compiler) equality(node *ast.BinaryNode) term {
	a, b := c.term(node.Left), c.term(node.Right)
	if b.yields == text {
		a = c.textual(node.Left)
	} else if a.yields == text {
		b = c.textual(node.Right)
	}
	if a.yields == null {
		a, b = b, a
	}
	return pair(a, b, boolean, equalTo(b))
}

// equalTo returns how to compare with a term. Only a nil that is written out
// equals a missing field: two missing fields are not equal.
func equalTo(t term) func(r *record, a, b datum) datum {
	if t.yields != null {
		return (*record).equal
	}
	return func(_ *record, a, _ datum) datum {
		if a.kind == unknown {
			return a
		}
		return truthOf(a.kind == null)
	}
}

func (c *compiler) ordering(node *ast.BinaryNode, least, most int) term {
	return pair(c.term(node.Left), c.term(node.Right), boolean, func(r *record, a, b datum) datum {
		if sign, ok := r.order(a, b); ok {
			return truthOf(least <= sign && sign <= most)
		}
		return datum{}
	})
}

func onTexts(test func(x, y []byte) bool) func(r *record, a, b datum) datum {
	return func(r *record, a, b datum) datum {
		if x, y, ok := r.asTexts(a, b); ok {
			return truthOf(test(x, y))
		}
		return datum{}
	}
}

func (c *compiler) pattern(node *ast.BinaryNode) term {
	source, ok := node.Right.(*ast.StringNode)
	if !ok || len(source.Value) > maxPatternBytes {
		return c.fail(node, "matches needs a pattern in quotes, of at most %d bytes", maxPatternBytes)
	}
	tree, err := syntax.Parse(source.Value, syntax.Perl)
	if err != nil {
		return c.fail(source, "%v", err)
	}
	program, err := syntax.Compile(tree.Simplify())
	if err != nil || len(program.Inst) > maxPatternSteps {
		return c.fail(source, "the pattern repeats too much; lower its counts")
	}
	pattern, err := regexp.Compile(source.Value)
	if err != nil {
		return c.fail(source, "%v", err)
	}
	steps := len(program.Inst)
	return single(c.textual(node.Left), boolean, func(r *record, d datum) datum {
		// A match cannot be interrupted, so its worst case is paid first.
		if subject, ok := d.asText(); ok && r.pay(steps*(len(subject)+1)) {
			return truthOf(pattern.Match(subject))
		}
		return datum{}
	})
}

func (c *compiler) calculation(node *ast.BinaryNode) term {
	op, ok := arithmeticOf(node.Operator)
	switch {
	case !ok:
		return c.fail(node, "%s can only follow 'in', as in age in 18..65", node.Operator)
	case isDate(node):
		return c.fail(node, `put a date in quotes, as in "2024-01-31"`)
	}
	a, b := c.term(node.Left), c.term(node.Right)
	switch {
	case a.yields != text && b.yields != text:
		return pair(a, b, numeric, op.apply)
	case node.Operator != "+":
		return c.fail(node, "%s needs numbers, and not text in quotes", node.Operator)
	}
	return pair(a, b, text, func(r *record, a, b datum) datum {
		if x, y, ok := r.asTexts(a, b); ok && r.pay(madeByteCost*(len(x)+len(y))) {
			return textOf(slices.Concat(x, y))
		}
		return datum{}
	})
}

// isDate recognises 2024-01-31, which would silently be 1992.
func isDate(node *ast.BinaryNode) bool {
	within := func(node ast.Node, least, most int) bool {
		n, ok := node.(*ast.IntegerNode)
		return ok && least <= n.Value && n.Value <= most
	}
	left, ok := node.Left.(*ast.BinaryNode)
	return ok && node.Operator == "-" && left.Operator == "-" &&
		within(left.Left, 1000, 9999) && within(left.Right, 1, 12) && within(node.Right, 1, 31)
}
