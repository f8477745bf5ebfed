package rows

import (
	"bytes"
	"cmp"
	"io"
	"regexp"
	"slices"
	"strings"
)

const (
	// headRows is how far from the top the header may be, and how many rows judge it.
	headRows = 100
	// delimiters are those that are detected.
	delimiters = ",;\t|"
)

// headRow is a row near the top of a file, as one delimiter cuts it.
type headRow struct {
	splitter
	names []string
	// named counts the names that are not empty.
	named int
	line  int64
	// end is the offset of the next row.
	end int
	// above is the fullest row before this one, and skipped how many there are.
	above   *headRow
	skipped int
}

// findHeader returns the row that names the key's column, with the splitter for the rest.
func findHeader(w *window, opts Options) (*headRow, error) {
	tried := cmp.Or(declaredDelimiter(w), delimiters)
	if opts.Delimiter != 0 {
		tried = string(opts.Delimiter)
	}
	var all, found []*headRow
	for _, delimiter := range []byte(tried) {
		all = append(all, cutHead(w, delimiter, opts.HeaderLine)...)
	}
	slices.SortStableFunc(all, func(a, b *headRow) int { return cmp.Compare(a.line, b.line) })
	if opts.HeaderLine != 0 {
		all = slices.DeleteFunc(all, func(r *headRow) bool { return r.line != opts.HeaderLine })
	}
	for _, r := range all {
		if opts.Key != "" && slices.ContainsFunc(r.names, func(name string) bool { return matchOf(name, opts.Key) != noMatch }) {
			found = append(found, r)
		}
	}
	if len(found) == 0 {
		return nil, noHeader(w, all, opts)
	}
	// A title may be the very name of the column.
	header := found[max(0, slices.IndexFunc(found, func(r *headRow) bool { return r.named > 1 }))]
	return header, header.checkRivals(all, found, opts.Key)
}

// declaredDelimiter takes the line "sep=;", which is meant for Excel, off a file.
func declaredDelimiter(w *window) string {
	n := firstLine(w.rest)
	found := regexp.MustCompile(`^(?i)"?sep=([\t !#-~])"?[\s,;]*$`).FindSubmatch(w.rest[:n])
	if found == nil {
		return ""
	}
	w.rest, w.line = w.rest[n:], w.line+1
	return string(found[1])
}

// cutHead returns the first rows from a line on that are not blank. It passes over lines
// that it cannot cut, as a title follows no rules.
func cutHead(w *window, delimiter byte, from int64) (head []*headRow) {
	s, fullest := splitter{delimiter: delimiter, padded: true}, (*headRow)(nil)
	for at, line, skipped := 0, w.line, 0; at < len(w.rest) && len(head) < headRows && skipped < headRows; {
		n, err := firstLine(w.rest[at:]), errPartial
		if line >= from {
			var length int
			if length, err = s.split(w.rest[at:], w.err == io.EOF); err == nil {
				n = length
			} else {
				skipped++
			}
		}
		if named := filled(s.cells); err == nil && named > 0 {
			r := &headRow{splitter: s, named: named, line: line, end: at + n, above: fullest, skipped: skipped}
			r.names, r.cells = namesOf(s.cells), nil
			if !strings.HasPrefix(r.names[0], "#") && (fullest == nil || named > fullest.named) {
				fullest = r
			}
			head, skipped = append(head, r), skipped+1
		}
		at, line = at+n, line+lineEnds(w.rest[at:at+n])
	}
	// A space after each delimiter is layout only if the rows have it as well.
	padded := true
	for _, r := range slices.Backward(head) {
		padded = padded && !r.tight
		r.padded = padded && r.spaced
	}
	return head
}

func namesOf(cells [][]byte) []string {
	names := make([]string, len(cells))
	for i, cell := range cells {
		names[i] = string(bytes.TrimSpace(bytes.TrimLeft(cell, "\ufeff")))
	}
	return names
}

// checkRivals refuses a header for which another row or delimiter would do as well.
func (h *headRow) checkRivals(all, found []*headRow, key string) error {
	if h.above != nil && h.named > 1 && h.above.named >= h.named {
		return faultf(h.above.line, "this looks like the header, but has only the columns %s; if the header is line %d, which has %q, give --header-line %[2]d",
			shown(h.above.names), h.line, key)
	}
	for _, r := range found {
		switch {
		case r != h && r.line == h.line && r.named > 1:
			return faultf(h.line, "the delimiter could be %q or %q; name it with --delimiter", h.delimiter, r.delimiter)
		case r.named > h.named || h.couldBeTitleOf(r, all):
			return faultf(h.line, "the header could be this line or line %d, as both have %q; name it with --header-line", r.line, key)
		}
	}
	return nil
}

// couldBeTitleOf reports whether r, which names the key's column too, is another header
// that follows h before any row of h's own.
func (h *headRow) couldBeTitleOf(r *headRow, all []*headRow) bool {
	repeats := r.named == h.named && slices.EqualFunc(r.names[:r.named], h.names[:h.named], strings.EqualFold)
	hasGaps := r.named < h.named && len(r.names) == len(h.names)
	return r.line > h.line && r.named > 1 && !repeats && !hasGaps && !slices.ContainsFunc(all, func(between *headRow) bool {
		return between.delimiter == h.delimiter && h.line < between.line && between.line < r.line && len(between.names) >= len(h.names)
	})
}

func noHeader(w *window, all []*headRow, opts Options) error {
	// The header may lie behind what could not be read.
	if err := w.failure(); err != nil {
		return err
	}
	if len(all) == 0 {
		return faultf(max(w.line, opts.HeaderLine), "there is no header here: the line is blank or missing, or a quotation mark in it is not closed")
	}
	r := slices.MaxFunc(all, func(a, b *headRow) int { return cmp.Compare(a.named, b.named) })
	if opts.Key == "" {
		return faultf(r.line, "this is no export, so name the column of the keys with --key; the columns are %s", shown(r.names))
	}
	return faultf(r.line, "there is no column %q; the columns are %s", opts.Key, shown(r.names))
}
