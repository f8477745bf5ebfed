package rows

import (
	"bytes"
	"errors"
	"fmt"
)

var (
	// errPartial means that the text ends before its row does.
	errPartial    = errors.New("the row goes on")
	errUnclosed   = errors.New("a quotation mark opens a cell, and is never closed")
	errAfterQuote = errors.New(`a quoted cell goes on after its closing quotation mark; either that of an earlier cell is missing, or one inside the cell is not doubled ("")`)
	errTooWide    = fmt.Errorf("the row has more than %d cells", maxColumns)
)

// splitter cuts delimited text into cells. It is not encoding/csv, which knows no lone
// CR, bounds no row, and is either strict or lax about all quotation marks.
type splitter struct {
	delimiter byte
	// padded drops a space after each delimiter.
	padded bool
	// lineEnd is that of the last row that had one.
	lineEnd string

	// The rest describes the last row. Its cells last as long as its text.
	cells [][]byte
	// tight is set if some unquoted cell follows its delimiter without a space, and spaced
	// if some space was dropped.
	tight, spaced bool
	// broken is set if some cell has a line break.
	broken bool
}

// split reads the first row of text, and returns its length. final says that the file
// ends with text.
func (s *splitter) split(text []byte, final bool) (int, error) {
	s.cells, s.tight, s.spaced, s.broken = s.cells[:0], false, false, false
	// Where files were joined, a row starts with a byte-order mark.
	for at := len(text) - len(bytes.TrimPrefix(text, []byte("\ufeff"))); len(s.cells) < maxColumns; at++ {
		if len(s.cells) > 0 && at < len(text) && !s.endsCell(text[at]) && text[at] != '"' {
			if text[at] != ' ' {
				s.tight = true
			} else if s.padded {
				s.spaced, at = true, at+1
			}
		}
		cell, n, err := s.cell(text[at:], final)
		if err != nil {
			return 0, err
		}
		s.cells, at = append(s.cells, cell), at+n
		if at == len(text) || text[at] != s.delimiter {
			return s.endRow(text, at, final)
		}
	}
	return 0, errTooWide
}

func (s *splitter) endsCell(c byte) bool { return c == s.delimiter || c == '\n' || c == '\r' }

// cell returns the first cell of text, and its length there.
func (s *splitter) cell(text []byte, final bool) (cell []byte, n int, err error) {
	if len(text) > 0 && text[0] == '"' {
		cell, n, err = s.quoted(text, final)
		// Much TSV knows no quoting, and what goes on after a quotation cannot be quoted.
		if err != errAfterQuote || s.delimiter != '\t' || bytes.ContainsAny(text[:n], "\t\r\n") {
			return cell, n, err
		}
	}
	for n < len(text) && !s.endsCell(text[n]) {
		n++
	}
	return text[:n], n, nil
}

func (s *splitter) quoted(text []byte, final bool) (cell []byte, n int, err error) {
	doubled := false
	for n = 1; ; n, doubled = n+1, true {
		i := bytes.IndexByte(text[n:], '"')
		if i < 0 && final {
			return nil, 0, errUnclosed
		} else if i < 0 {
			return nil, 0, errPartial
		}
		if n += i + 1; n == len(text) || text[n] != '"' {
			break
		}
	}
	if cell = text[1 : n-1]; doubled {
		cell = bytes.ReplaceAll(cell, []byte(`""`), []byte(`"`))
	}
	for n < len(text) && text[n] == ' ' && s.delimiter != ' ' {
		n++
	}
	if n < len(text) && !s.endsCell(text[n]) {
		return nil, n, errAfterQuote
	}
	s.broken = s.broken || bytes.IndexByte(cell, '\n') >= 0 || bytes.IndexByte(cell, '\r') >= 0
	return cell, n, nil
}

// endRow passes over a line end. Inside cells the same one becomes "\n", so that a file
// gives the same text after its line ends have been converted.
func (s *splitter) endRow(text []byte, at int, final bool) (int, error) {
	switch end := text[at:min(at+2, len(text))]; {
	case !final && (len(end) == 0 || string(end) == "\r"):
		return 0, errPartial
	case len(end) == 0:
	case string(end) == "\r\n":
		s.lineEnd, at = "\r\n", at+2
	case end[0] == '\r':
		s.lineEnd, at = "\r", at+1
	default:
		s.lineEnd, at = "\n", at+1
	}
	if s.broken && s.lineEnd != "" {
		for i, cell := range s.cells {
			s.cells[i] = bytes.ReplaceAll(cell, []byte(s.lineEnd), []byte("\n"))
		}
	}
	return at, nil
}

// filled counts the cells that are not blank.
func filled(cells [][]byte) (n int) {
	for _, cell := range cells {
		if !isBlank(cell) {
			n++
		}
	}
	return n
}

func isBlank(cell []byte) bool { return len(bytes.TrimSpace(cell)) == 0 }
