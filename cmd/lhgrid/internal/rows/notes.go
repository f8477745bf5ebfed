package rows

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
)

// maxTotalBytes of a cell hold any word for a sum, with a colon and spaces.
const maxTotalBytes = 16

// tally counts rows of one kind.
type tally struct{ count, first int64 }

func (t *tally) add(line int64) {
	if t.count++; t.count == 1 {
		t.first = line
	}
}

func isTotal(cell []byte) bool {
	word := string(bytes.TrimRight(cell[:min(len(cell), maxTotalBytes)], ": "))
	return strings.EqualFold(word, "total") || strings.EqualFold(word, "totals") || strings.EqualFold(word, "grand total") || strings.EqualFold(word, "sum")
}

func (t *table) notef(format string, a ...any) {
	if len(t.notes) < maxNotes {
		t.notes = append(t.notes, fmt.Sprintf(format, a...))
	}
}

func (t *table) Notes() []string {
	notes := slices.Clone(t.notes)
	if t.short.count > 0 {
		notes = append(notes, fmt.Sprintf("Rows with fewer cells than the header: %d, first on line %d. The missing cells count as empty.", t.short.count, t.short.first))
	}
	if t.repeated.count > 0 {
		notes = append(notes, fmt.Sprintf("Rows that repeat the header: %d, first on line %d. They are left out.", t.repeated.count, t.repeated.first))
	}
	if t.headerLike.count > 0 {
		notes = append(notes, fmt.Sprintf("Rows that could be a header, as they have %.40q: %d, first on line %d. They are taken as records.", t.keyName, t.headerLike.count, t.headerLike.first))
	}
	if t.swallowing.count > 0 {
		notes = append(notes, fmt.Sprintf("Rows with a quoted cell that holds what looks like further rows: %d, first on line %d. Each is taken as one row; "+
			"if the quotation marks are text, quote their cells and double them.", t.swallowing.count, t.swallowing.first))
	}
	if t.total > 0 {
		notes = append(notes, fmt.Sprintf("Line %d looks like a row of totals, and is taken as a record all the same.", t.total))
	}
	return notes
}
