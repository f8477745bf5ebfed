// Package rows reads records from an export, or from a table in CSV, TSV, JSON or JSON
// Lines, as people really save them. It streams in bounded memory. Where a file could
// be read in two ways it stops, and names the line and the cause.
package rows

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/charset"
	"github.com/lhgrid/lhgrid/node"
)

const (
	// maxRowBytes bounds a row of a table, so that an unclosed quote cannot eat the file.
	maxRowBytes = 8 << 20
	// maxColumns is the most that spreadsheets have.
	maxColumns = 16384
	// headBytes of a file must hold its header, and tell its format and delimiter.
	headBytes = 1 << 20
	// maxShownNames and maxNotes bound what is told of a file.
	maxShownNames = 12
	maxNotes      = 20
)

// Format is a file's syntax.
type Format int

// Detect goes by the file's name, and else by its first character.
const (
	Detect Format = iota
	Delimited
	JSON
)

// Options tell what a file does not show by itself.
type Options struct {
	// Key names the column of the keys. Without it the file must be an export.
	Key string
	// Name is the file's name, if it has one.
	Name     string
	Format   Format
	Encoding charset.Encoding
	// Delimiter and HeaderLine are detected if they are zero.
	Delimiter  byte
	HeaderLine int64
}

// Row is a record, and the line on which it starts.
type Row struct {
	node.Record
	Line int64
	// Rest, unless nil, gives what follows Value in a value that is too large to hold. It
	// reaches its end only if the whole record is sound, and must do so before the next row.
	Rest io.Reader
}

// Reader reads a file's rows.
type Reader interface {
	// Next returns io.EOF after the last row. It must not be called after any error.
	Next() (Row, error)
	// Notes tells what the user should know of how the file has been read so far.
	Notes() []string
}

// Fault is something wrong with a file. It matches node.ErrInvalid.
type Fault struct {
	Line  int64
	Cause string
}

func (f *Fault) Error() string { return fmt.Sprintf("line %d: %s", f.Line, f.Cause) }

// Unwrap returns node.ErrInvalid.
func (f *Fault) Unwrap() error { return node.ErrInvalid }

func faultf(line int64, format string, a ...any) error {
	return &Fault{line, fmt.Sprintf(format, a...)}
}

// NewReader reads as far as a file's first row.
func NewReader(file io.Reader, opts Options) (Reader, error) {
	opts.Key = strings.TrimSpace(opts.Key)
	text, err := charset.NewReader(file, opts.Encoding)
	if _, malformed := errors.AsType[charset.Malformed](err); malformed {
		return nil, faultf(1, "%v", err)
	}
	if err != nil {
		return nil, err
	}
	w := &window{from: text, line: 1}
	w.fill(headBytes)
	start := bytes.TrimLeft(w.rest, " \t\r\n\ufeff")
	switch {
	case len(start) == 0 && w.err == io.EOF:
		return empty{}, nil
	case bytes.HasPrefix(start, []byte("```")):
		return nil, faultf(w.lineOf(len(w.rest)-len(start)), "the text is inside a code fence; remove the lines with ```")
	case opts.formatOf(start) == Delimited:
		return newTable(w, opts)
	case opts.Key == "":
		return &export{lexer: lexer{window: w}}, nil
	}
	return &objects{lexer: lexer{window: w}, key: opts.Key}, nil
}

func (o Options) formatOf(start []byte) Format {
	extension := strings.ToLower(filepath.Ext(o.Name))
	switch {
	case o.Format != Detect:
		return o.Format
	case o.Delimiter != 0 || o.HeaderLine != 0 || o.Key != "" && (extension == ".csv" || extension == ".tsv"):
		return Delimited
	case extension == ".json" || extension == ".jsonl" || extension == ".ndjson" || looksLikeJSON(start):
		return JSON
	}
	return Delimited
}

// looksLikeJSON lets a comment pass, so that it is refused as one.
func looksLikeJSON(start []byte) bool {
	return bytes.IndexAny(start, "{[") == 0 || bytes.HasPrefix(start, []byte("//"))
}

type empty struct{}

func (empty) Next() (Row, error) { return Row{}, io.EOF }
func (empty) Notes() []string    { return []string{"The file is empty."} }

// match tells how well a column's name fits the one that is asked for.
type match int

const (
	noMatch match = iota
	otherCase
	exact
)

func matchOf(name, wanted string) match {
	switch name = strings.TrimSpace(name); {
	case name == wanted:
		return exact
	case strings.EqualFold(name, wanted):
		return otherCase
	}
	return noMatch
}

// shown lists names in a message.
func shown(names []string) string {
	var quoted []string
	for _, name := range names[:min(len(names), maxShownNames)] {
		quoted = append(quoted, fmt.Sprintf("%.40q", name))
	}
	if len(names) > maxShownNames {
		quoted = append(quoted, "...")
	}
	if len(names) == 0 {
		return "none"
	}
	return strings.Join(quoted, ", ")
}
