package rows

import (
	"bytes"
	"io"
	"slices"
	"strings"
)

// minHeaderNames of the header's names make a repeat of it. One could not be told from a key.
const minHeaderNames = 2

// likeness tells what a row below the header has in common with it. Files that were
// joined have a header at each seam.
type likeness int

const (
	unlike likeness = iota
	// namesKey is a row that has the name of the keys' column, but may well be data.
	namesKey
	// sameOrder has only the header's names, each in its place, and otherOrder mostly
	// those names, some in another place.
	sameOrder
	otherOrder
)

// placesOf gives the column of each name, as it is and in lower case.
func placesOf(names []string) map[string]int {
	places := map[string]int{}
	for i, name := range names {
		places[strings.ToLower(name)] = i
	}
	for i, name := range names {
		places[name] = i
	}
	return places
}

// likeness judges the last row.
func (t *table) likeness() likeness {
	if !slices.ContainsFunc(t.cells, func(cell []byte) bool { return bytes.EqualFold(bytes.TrimSpace(cell), t.keyName) }) {
		return unlike
	}
	met, moved := map[int]bool{}, false
	for i, name := range namesOf(t.cells) {
		place, known := t.places[name]
		switch {
		case name == "":
			continue
		case i < len(t.names) && (name == t.names[i] || !known && strings.EqualFold(name, t.names[i])):
			place, known = i, true
		case !known:
			place, known = t.places[strings.ToLower(name)]
		}
		if known {
			met[place], moved = true, moved || place != i
		}
	}
	switch cells := filled(t.cells); {
	case len(met) < minHeaderNames:
	case moved && 2*len(met) > cells:
		return otherOrder
	case len(met) == cells:
		return sameOrder
	}
	return namesKey
}

// isFiller reports whether the last row is blank, or the "sep=" line of a joined file.
func (t *table) isFiller() bool {
	cells := t.cells
	if len(cells) == 2 && bytes.EqualFold(cells[0], []byte("sep=")) {
		cells = cells[1:]
	}
	return !slices.ContainsFunc(cells, func(cell []byte) bool { return !isBlank(cell) })
}

// commonWidth returns how many cells the first rows have, or zero if they differ. Only
// then are blank cells beyond the header a habit of the file's writer, and not the
// effect of a delimiter that should have been quoted. It works on a copy of the table.
func (t table) commonWidth() (width int) {
	t.cells = nil
	for text, rows := t.rest, 0; len(text) > 0 && rows < headRows; {
		n, err := t.split(text, t.err == io.EOF)
		if err != nil {
			break
		}
		if text = text[n:]; t.isFiller() || t.likeness() == sameOrder {
			continue
		}
		if rows++; rows > 1 && len(t.cells) != width {
			return 0
		}
		width = len(t.cells)
	}
	return width
}

// swallowsRows reports whether the text of the last row, which has several lines, could
// also be several rows, in which two quotation marks stand for inches or for "ditto".
func (t *table) swallowsRows(text []byte) bool {
	isBroken := func(cell []byte) bool { return bytes.ContainsAny(cell, "\r\n") }
	if t.key < len(t.cells) && isBroken(t.cells[t.key]) {
		return true
	}
	if !slices.ContainsFunc(t.cells, func(cell []byte) bool { return isBroken(cell) && bytes.IndexByte(cell, t.delimiter) >= 0 }) {
		return false
	}
	// Prose has commas, but seldom tabs.
	isWhole := func(line []byte) bool { return bytes.Count(line, []byte{t.delimiter}) >= len(t.names)-1 }
	return t.delimiter == '\t' || isWhole(text[:firstLine(text)]) && isWhole(text[bytes.LastIndexAny(text, "\r\n")+1:])
}
