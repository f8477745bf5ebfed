package main

import (
	"fmt"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
)

// isControl reports whether r could steer a terminal, or reorder its text.
func isControl(r rune) bool {
	return unicode.IsControl(r) || r > unicode.MaxLatin1 && unicode.Is(unicode.Bidi_Control, r)
}

// printable escapes control characters and malformed bytes as Go does.
func printable(s string) string { return printableBut(s, "") }

// printableBut is printable, except for the characters in keep.
func printableBut(s, keep string) string {
	var text strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		char := s[:size]
		if r == utf8.RuneError && size == 1 || isControl(r) && !strings.ContainsRune(keep, r) {
			char = strings.Trim(strconv.QuoteToASCII(char), `"`)
		}
		text.WriteString(char)
		s = s[size:]
	}
	return text.String()
}

// counted returns "1 node" or "2 nodes".
func counted[N int | int64](n N, noun string) string {
	return humanize.Comma(int64(n)) + " " + plural(n, noun)
}

func plural[N int | int64](n N, noun string) string {
	if n == 1 {
		return noun
	}
	return noun + "s"
}

// listed joins what users have named, for people.
func listed[T any](items []T) string {
	if len(items) == 0 {
		return "-"
	}
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = printable(fmt.Sprint(item))
	}
	return strings.Join(texts, ", ")
}

func bytesText(n int64) string { return humanize.IBytes(uint64(max(n, 0))) }

// table aligns the tab-separated cells of adjacent rows.
func table(rows []string) string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	// Nothing fails in writing to a strings.Builder.
	_, _ = fmt.Fprintln(w, strings.Join(rows, "\n"))
	_ = w.Flush()
	return text.String()
}

// spoken turns a state of the JSON, such as "at-risk", into words.
func spoken(state string) string { return strings.ReplaceAll(printable(state), "-", " ") }
