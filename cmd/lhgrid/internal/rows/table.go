package rows

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/lhgrid/lhgrid/internal/jsontext"
	"github.com/lhgrid/lhgrid/node"
)

// table reads CSV and TSV. A row becomes a JSON object whose fields are all text.
type table struct {
	*window
	splitter
	// names are the header's cells.
	names   []string
	places  map[string]int
	columns []column
	key     int
	keyName []byte
	// width is the number of cells that a row may have though the header has fewer.
	width int
	// value is where each value is put together.
	value []byte

	notes                                   []string
	short, repeated, headerLike, swallowing tally
	// total is the line of the last row, if that looks like a sum of the others.
	total int64
}

type column struct {
	// field starts the column's field in JSON.
	field []byte
	// unnamed columns appear only where they have something.
	unnamed, used bool
}

func newTable(w *window, opts Options) (Reader, error) {
	header, err := findHeader(w, opts)
	if err != nil {
		return nil, err
	}
	t := &table{window: w, splitter: header.splitter, names: header.names, places: placesOf(header.names), keyName: []byte(opts.Key)}
	w.rest, w.line = w.rest[header.end:], w.lineOf(header.end)
	if header.skipped > 0 {
		t.notef("The header is line %d, and what stands above it is left out.", header.line)
	}
	if t.padded && len(w.rest) > 0 {
		t.notef("A space follows each delimiter, and is left out of the cells.")
	}
	if err := t.findKey(header.line, opts.Key); err != nil {
		return nil, err
	}
	t.nameColumns(opts.Key)
	if slices.ContainsFunc(t.names, func(name string) bool {
		return strings.ContainsAny(name, "\r\n") && strings.IndexByte(name, t.delimiter) >= 0
	}) {
		t.swallowing.add(header.line)
	}
	if t.width = t.commonWidth(); t.width > len(t.names) {
		t.notef("The rows have %d cells, and the header %d. The blank cells beyond it are left out.", t.width, len(t.names))
	}
	return t, nil
}

func (t *table) findKey(line int64, key string) error {
	t.key = slices.Index(t.names, key)
	if t.key < 0 {
		t.key = slices.IndexFunc(t.names, func(name string) bool { return matchOf(name, key) != noMatch })
	}
	for i, name := range t.names {
		if i != t.key && matchOf(name, key) == matchOf(t.names[t.key], key) {
			return faultf(line, "columns %d and %d could both be %q; rename the one that does not hold the keys", t.key+1, i+1, key)
		}
	}
	return nil
}

// nameColumns gives each column a name of its own. That of the keys is spelled as the
// user did, so that its letter case in the file makes no difference.
func (t *table) nameColumns(key string) {
	names := slices.Clone(t.names)
	names[t.key] = key
	taken, uses := map[string]bool{}, map[string]int{}
	for _, name := range names {
		taken[name] = true
	}
	for i, name := range names {
		base := name
		if name == "" {
			base = fmt.Sprint("column_", i+1)
		}
		field := base
		for uses[base]++; (name == "" || uses[base] > 1) && taken[field]; {
			uses[base] = max(uses[base], 2)
			if field = fmt.Sprint(base, "_", uses[base]); taken[field] {
				uses[base]++
			}
		}
		if taken[field] = true; name != "" && field != name {
			t.notef("Column %d is named %.40q too, and is stored as %.50q.", i+1, name, field)
		}
		t.columns = append(t.columns, column{field: append(jsontext.AppendQuoted(nil, field), ':'), unnamed: name == ""})
	}
}

func (t *table) Next() (Row, error) {
	for {
		line := t.line
		if err := t.nextCells(); err != nil {
			return Row{}, err
		}
		if t.isFiller() {
			continue
		}
		switch t.likeness() {
		case sameOrder:
			t.repeated.add(line)
		case otherOrder:
			return Row{}, faultf(line, "this looks like the header with its columns in another order; import what follows as a file of its own")
		case namesKey:
			t.headerLike.add(line)
			return t.row(line)
		default:
			return t.row(line)
		}
	}
}

func (t *table) nextCells() error {
	for {
		if len(t.rest) == 0 && t.err == io.EOF {
			return io.EOF
		}
		n, err := t.split(t.rest, t.err == io.EOF)
		switch {
		case n > maxRowBytes || err == errPartial && len(t.rest) > maxRowBytes:
			return faultf(t.line, "the row is longer than %d MiB; is a quotation mark in it not closed?", maxRowBytes>>20)
		case err == nil:
			if t.broken {
				text := bytes.TrimRight(t.rest[:n], "\r\n")
				if t.swallowsRows(text) {
					t.swallowing.add(t.line)
				}
				t.line += lineEnds(text)
			}
			t.line, t.rest = t.line+1, t.rest[n:]
			return nil
		case err != errPartial:
			return faultf(t.line, "%v", err)
		case t.err != nil:
			return t.failure()
		}
		t.fill(min(2*len(t.rest), maxRowBytes) + 1)
	}
}

func (t *table) row(line int64) (Row, error) {
	if len(t.cells) > len(t.columns) && (len(t.cells) != t.width || filled(t.cells[len(t.columns):]) > 0) {
		return Row{}, faultf(line, "the row has %d cells, and the header %d; a cell that holds %q must be in quotation marks", len(t.cells), len(t.columns), t.delimiter)
	}
	if t.key >= len(t.cells) || isBlank(t.cells[t.key]) {
		return Row{}, faultf(line, "the row has no key, as its cell in the column %q is empty or missing", t.names[t.key])
	}
	value, short := append(t.value[:0], '{'), false
	for i := range t.columns {
		c, cell := &t.columns[i], []byte(nil)
		if i < len(t.cells) {
			cell = t.cells[i]
		}
		if c.unnamed && isBlank(cell) {
			continue
		}
		if c.unnamed && !c.used {
			t.notef("Column %d has no name, and is stored as %s, first on line %d.", i+1, c.field[:len(c.field)-1], line)
		}
		c.used, short = true, i >= len(t.cells)
		value = append(jsontext.AppendQuoted(append(value, c.field...), cell), ',')
	}
	value[len(value)-1], t.value = '}', value
	if short {
		t.short.add(line)
	}
	if t.total = 0; isTotal(t.cells[0]) {
		t.total = line
	}
	return Row{Record: node.Record{Key: string(t.cells[t.key]), Value: bytes.Clone(value)}, Line: line}, nil
}
