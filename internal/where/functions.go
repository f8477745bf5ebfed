package where

import (
	"bytes"
	"math"
	"unicode/utf8"

	"github.com/expr-lang/expr/ast"
)

const functionNames = "len, lower, upper, trim, string, int, float, abs, round, floor, ceil, any, all, none and count"

func (c *compiler) call(node *ast.BuiltinNode) term {
	var apply func(*record, datum) datum
	yields := numeric
	switch node.Name {
	case "any", "all", "none", "count":
		return c.loop(node)
	case "len":
		apply = (*record).lengthOf
	case "lower":
		apply, yields = onText(bytes.ToLower), text
	case "upper":
		apply, yields = onText(bytes.ToUpper), text
	case "trim":
		apply, yields = onText(bytes.TrimSpace), text
	case "string":
		apply, yields = onText(func(b []byte) []byte { return b }), text
	case "float":
		apply = onNumber(func(n number) number { return n })
	case "abs":
		apply = onNumber(abs)
	case "int":
		apply = rounding(math.Trunc)
	case "round":
		apply = rounding(math.Round)
	case "floor":
		apply = rounding(math.Floor)
	case "ceil":
		apply = rounding(math.Ceil)
	default:
		return c.fail(node, "there is no function %s; there are %s", node.Name, functionNames)
	}
	switch {
	case len(node.Arguments) != 1:
		return c.fail(node, "%s takes one argument", node.Name)
	case yields == text:
		return single(c.textual(node.Arguments[0]), yields, apply)
	}
	return single(c.term(node.Arguments[0]), yields, apply)
}

func (r *record) lengthOf(d datum) datum {
	if d.kind == list || d.kind == object {
		return countOf(r.length(d))
	}
	if b, ok := d.asText(); ok && r.pay(len(b)) {
		return countOf(utf8.RuneCount(b))
	}
	return datum{}
}

func onText(change func([]byte) []byte) func(*record, datum) datum {
	return func(r *record, d datum) datum {
		if b, ok := d.asText(); ok && r.pay(madeByteCost*len(b)) {
			return textOf(change(b))
		}
		return datum{}
	}
}

// onNumber takes quoted text too, since the function asks for a number.
func onNumber(change func(number) number) func(*record, datum) datum {
	return func(r *record, d datum) datum {
		if d.kind == text {
			d.kind = cell
		}
		if n, ok := r.asNumber(d); ok {
			return change(n).datum()
		}
		return datum{}
	}
}

func abs(n number) number {
	if n.float < 0 {
		return n.negated()
	}
	return n
}

func rounding(round func(float64) float64) func(*record, datum) datum {
	return onNumber(func(n number) number {
		if n.isWhole() {
			return n
		}
		return numberOf(round(n.float))
	})
}
