package resp

import (
	"bytes"
	"encoding/hex"
	"strings"
)

const (
	spaces = " \t\n\v\f\r"

	errQuotes = ProtocolError("unbalanced quotes in request")
)

// inline reads a command as people type it: words on one line, perhaps in quotes.
func (r *Reader) inline() (args [][]byte, _ error) {
	argLimit, byteLimit := maxStrangerArgs, maxStrangerBytes
	if r.trusted {
		argLimit, byteLimit = maxArgs, maxInlineBytes
	}
	const tooBig = "too big inline request"
	line, err := r.line(byteLimit, tooBig)
	if err != nil {
		return nil, err
	}
	for {
		if line = bytes.TrimLeft(line, spaces); len(line) == 0 {
			return args, nil
		}
		if len(args) == argLimit {
			return nil, ProtocolError(tooBig)
		}
		var word []byte
		if word, line, err = cutWord(line); err != nil || !r.keeps(len(word)+argOverhead) {
			return nil, err
		}
		args = append(args, word)
	}
}

// cutWord copies the first word of a line. A quote may open anywhere in a word, and
// must close at its end.
func cutWord(line []byte) (word, rest []byte, _ error) {
	end := bytes.IndexAny(line, " \t\r\"'")
	if end < 0 {
		end = len(line)
	}
	word, rest = append([]byte{}, line[:end]...), line[end:]
	if len(rest) == 0 || isSpace(rest[0]) {
		return word, rest, nil
	}
	quote := rest[0]
	for rest = rest[1:]; len(rest) > 0 && rest[0] != quote; {
		c, size := unescape(rest, quote)
		word, rest = append(word, c), rest[size:]
	}
	if len(rest) == 0 || len(rest) > 1 && !isSpace(rest[1]) {
		return nil, nil, errQuotes
	}
	return word, rest[1:], nil
}

func isSpace(c byte) bool { return strings.IndexByte(spaces, c) >= 0 }

// unescape returns the first byte that quoted text stands for, and the length of its spelling.
func unescape(text []byte, quote byte) (c byte, size int) {
	if len(text) < 2 || text[0] != '\\' || quote == '\'' && text[1] != quote {
		return text[0], 1
	}
	if text[1] == 'x' && len(text) >= 4 {
		if code, err := hex.DecodeString(string(text[2:4])); err == nil {
			return code[0], 4
		}
	}
	if i := strings.IndexByte("nrtba", text[1]); i >= 0 {
		return "\n\r\t\b\a"[i], 2
	}
	return text[1], 2
}
