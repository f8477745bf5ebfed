// Package table writes the study's results as Markdown.
package table

import (
	"fmt"
	"strings"
)

// Table is rows of cells under a title. The first row is the head.
type Table struct {
	title string
	rows  [][]string
}

// New returns a table that has only its head.
func New(title string, head ...string) Table { return Table{title: title, rows: [][]string{head}} }

// Add appends a row. Floating-point cells get two decimals.
func (t *Table) Add(cells ...any) {
	row := make([]string, len(cells))
	for i, cell := range cells {
		if f, ok := cell.(float64); ok {
			cell = fmt.Sprintf("%.2f", f)
		}
		row[i] = fmt.Sprint(cell)
	}
	t.rows = append(t.rows, row)
}

func (t Table) String() string {
	lines := []string{"### " + t.title, ""}
	for i, row := range t.rows {
		if lines = append(lines, "| "+strings.Join(row, " | ")+" |"); i == 0 {
			lines = append(lines, strings.Repeat("|---", len(row))+"|")
		}
	}
	return strings.Join(lines, "\n") + "\n"
}

// Percent formats a share with so many decimals.
func Percent(share float64, decimals int) string { return fmt.Sprintf("%.*f%%", decimals, 100*share) }
