package rows

import (
	"bytes"
	"cmp"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/lhgrid/lhgrid/internal/jsontext"
)

const (
	// lookahead covers the longest escape, and any character.
	lookahead = 12
	// endOfText is what peek gives at the end. JSON never holds it.
	endOfText = 0
)

// lexer reads JSON that is a sequence of objects, or of arrays of objects. It is not
// encoding/json, which counts no lines and holds each string whole.
type lexer struct {
	*window
	inArray bool
	// afterCR is set if the last character that was used is a CR.
	afterCR bool
}

// peek passes over white space, and returns the next byte.
func (l *lexer) peek() byte {
	for len(l.rest) > 0 || l.fill(1) {
		c := l.rest[0]
		if c == '\r' || c == '\n' && !l.afterCR {
			l.line++
		}
		if l.afterCR = c == '\r'; c != ' ' && c != '\n' && c != '\r' && c != '\t' {
			return c
		}
		l.rest = l.rest[1:]
	}
	return endOfText
}

// take passes over c, if that is next.
func (l *lexer) take(c byte) bool {
	if l.peek() != c {
		return false
	}
	l.rest = l.rest[1:]
	return true
}

// unexpected explains that something else than wanted is next.
func (l *lexer) unexpected(wanted string) error {
	if l.fill(lookahead); len(l.rest) == 0 {
		return l.cutOff()
	}
	r, _ := utf8.DecodeRune(l.rest)
	hint := map[rune]string{
		'/': "; JSON has no comments", '#': "; JSON has no comments", '\'': "; JSON has only double quotation marks",
		'}': "; is there a comma too many?", ']': "; is there a comma too many?",
	}
	return faultf(l.line, "expected %s, and found %q%s", wanted, r, hint[r])
}

func (l *lexer) cutOff() error {
	return cmp.Or(l.failure(), faultf(l.line, "the file ends in the middle of the JSON, so it is incomplete"))
}

// nextObject passes over the brace that opens the next object, or returns io.EOF.
func (l *lexer) nextObject() error {
	if l.inArray && !l.take(',') {
		if !l.take(']') {
			return l.unexpected("a comma or ]")
		}
		l.inArray = false
	}
	for !l.inArray {
		if l.peek() == "\ufeff"[0] { // Files that were joined each keep their mark.
			l.fill(lookahead)
			if rest, marked := bytes.CutPrefix(l.rest, []byte("\ufeff")); marked {
				l.rest = rest
				continue
			}
		}
		if len(l.rest) == 0 {
			return cmp.Or(l.failure(), io.EOF)
		}
		if !l.take('[') {
			break
		}
		l.inArray = !l.take(']')
	}
	if !l.take('{') {
		return l.unexpected("a JSON object")
	}
	return nil
}

// nextName reads a field's name and colon into dst, or the end of its object.
func (l *lexer) nextName(dst []byte, first bool) (name []byte, more bool, err error) {
	switch {
	case l.take('}'):
		return dst, false, nil
	case !first && !l.take(','):
		return dst, false, l.unexpected("a comma or }")
	case !l.take('"'):
		return dst, false, l.unexpected("a field's name in double quotation marks")
	}
	if name, err = l.text(dst); err == nil && !l.take(':') {
		err = l.unexpected("a colon")
	}
	return name, err == nil, err
}

// piece appends the next part of a string whose opening quotation mark has been taken.
func (l *lexer) piece(dst []byte) (out []byte, closed bool, err error) {
	for {
		out, used, closed, err := jsontext.AppendUnescaped(dst, l.rest)
		if l.rest = l.rest[used:]; err != nil {
			return out, false, faultf(l.line, "%v", err)
		}
		if used > 0 {
			return out, closed, nil
		}
		if !l.fill(len(l.rest) + 1) {
			return out, false, l.cutOff()
		}
	}
}

// text appends the rest of a string.
func (l *lexer) text(dst []byte) (_ []byte, err error) {
	for closed := false; !closed && err == nil; {
		if dst, closed, err = l.piece(dst); len(dst) > maxRowBytes {
			return dst, l.tooLong()
		}
	}
	return dst, err
}

func (l *lexer) tooLong() error {
	return faultf(l.line, "the object is longer than %d MiB%s", maxRowBytes>>20, nestedHint)
}

// literal appends a number as it is written, or true, false or null.
func (l *lexer) literal(dst []byte) ([]byte, error) {
	start := len(dst)
	for l.peek(); len(dst) <= maxRowBytes && (len(l.rest) > 0 || l.fill(1)) && isInLiteral(l.rest[0]); {
		dst, l.rest = append(dst, l.rest[0]), l.rest[1:]
	}
	switch word := dst[start:]; {
	case len(dst) > maxRowBytes:
		return dst, l.tooLong()
	case len(word) == 0 || len(l.rest) == 0:
		return dst, l.unexpected("a value")
	case !isNumber(word) && string(word) != "true" && string(word) != "false" && string(word) != "null":
		return dst, faultf(l.line, "%.40s is no JSON value; text, and a number with a leading zero, must be in quotation marks", word)
	}
	return dst, nil
}

func isInLiteral(c byte) bool {
	return '0' <= c && c <= '9' || 'a' <= c|' ' && c|' ' <= 'z' || c == '-' || c == '+' || c == '.'
}

func isNumber(word []byte) bool {
	skip := func(set string) bool {
		if len(word) == 0 || strings.IndexByte(set, word[0]) < 0 {
			return false
		}
		word = word[1:]
		return true
	}
	digits := func() (some bool) {
		for len(word) > 0 && '0' <= word[0] && word[0] <= '9' {
			word, some = word[1:], true
		}
		return some
	}
	if skip("-"); !skip("0") && !digits() || skip(".") && !digits() {
		return false
	}
	if skip("eE") {
		if skip("+-"); !digits() {
			return false
		}
	}
	return len(word) == 0
}

// Notes implements Reader. JSON leaves no room for choices.
func (l *lexer) Notes() []string { return nil }
