package where

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/conf"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"
)

func parse(text string) (ast.Node, error) {
	config := conf.CreateNew()
	config.DisableIfOperator = true
	tree, err := parser.ParseWithConfig(text, config)
	if err == nil {
		return tree.Node, nil
	}
	fault, ok := errors.AsType[*file.Error](err)
	if !ok {
		return nil, errors.New(oneLine(err.Error()))
	}
	runes := []rune(text)
	from := min(max(fault.From, 0), len(runes))
	token := string(runes[from:min(max(fault.To, from), len(runes))])
	return nil, fmt.Errorf("at character %d of the expression: %s", from+1, oneLine(explain(fault.Message, token)))
}

// explain turns the parser's complaint about a token into advice.
func explain(complaint, token string) string {
	switch {
	case strings.Contains(complaint, "EOF"), strings.Contains(complaint, "unexpected end"):
		return "it ends too early; a value or a closing bracket is missing"
	case strings.Contains(complaint, "not terminated"):
		return "the closing quote is missing"
	case strings.Contains(complaint, "value out of range"):
		return `the number is too large; write it as int("18446744073709551615")`
	case strings.Contains(complaint, "escape"):
		return "a backslash in quotes must be doubled, or the text put in `backquotes`"
	case strings.Contains(complaint, "bad number"):
		return "this is no number; write sizes in bytes, and text in quotes"
	case strings.ContainsAny(token, "“”‘’«»"):
		return `write text in straight quotes, as in "Lyon"`
	}
	if advice := adviceOn(token); advice != "" {
		return advice
	}
	if strings.HasPrefix(complaint, "unexpected token") {
		return fmt.Sprintf(`%q is not expected here; put text in quotes, join conditions with && or ||, and write an unusual field as value["Unit price"]`, token)
	}
	return complaint
}

// adviceOn knows the habits of other languages.
func adviceOn(token string) string {
	switch word := strings.ToLower(token); word {
	case "=":
		return "compare with ==, !=, <= or >=, and not with ="
	case ">":
		return "a value is missing before >; for 'differs from' write !="
	case "&":
		return "write && for 'and'"
	case "like", "ilike", "~":
		return fmt.Sprintf("there is no %s; use contains, startsWith, endsWith or matches", token)
	case "is":
		return "compare with ==; for a missing field write FIELD == nil"
	case "between":
		return "for a range write 10 <= FIELD <= 20"
	case "and", "or", "not", "in", "contains", "matches", "startswith", "endswith":
		if proper := strings.Replace(word, "with", "With", 1); token != proper {
			return fmt.Sprintf("write %s, and not %s", proper, token)
		}
		return fmt.Sprintf("%s needs a value on each side; for a field of that name write value.%[1]s", token)
	}
	return ""
}

// oneLine makes a message that quotes the expression fit for a terminal.
func oneLine(message string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return ' '
		}
		return r
	}, message)
}
