package page

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/adaptauth/adaptauth/internal/safetext"
)

// A terminal collects lines and tables, and makes their text safe.
type terminal struct{ strings.Builder }

func (t *terminal) line(format string, args ...any) {
	t.WriteString(safetext.Line(fmt.Sprintf(format, args...)) + "\n")
}

// part starts a part of the report.
func (t *terminal) part(heading string, sentences ...string) {
	t.line("")
	t.line("%s", heading)
	for _, sentence := range sentences {
		t.line("%s", sentence)
	}
}

// A table's first row is its headings. One that starts with ">" is of a column that is set to the right.
type table [][]string

func newTable(headings ...string) table { return table{headings} }

func (rows *table) add(cells ...string) {
	const longest = 80 // so that one guessed name does not widen every row
	for i, cell := range cells {
		if len(cell) > longest {
			cell = safetext.Cut(cell, longest) + "…"
		}
		cells[i] = safetext.Line(cell)
	}
	*rows = append(*rows, cells)
}

// without leaves out the column with a heading, if told to.
func (rows table) without(heading string, isLeftOut bool) table {
	if at := slices.Index(rows[0], heading); isLeftOut {
		for i := range rows {
			rows[i] = slices.Delete(rows[i], at, at+1)
		}
	}
	return rows
}

// table leaves out one that has only headings.
func (t *terminal) table(rows table) {
	if len(rows) == 1 {
		return
	}
	widths, isRight := make([]int, len(rows[0])), make([]bool, len(rows[0]))
	for i, heading := range rows[0] {
		rows[0][i], isRight[i] = strings.CutPrefix(heading, ">")
		for _, row := range rows {
			widths[i] = max(widths[i], utf8.RuneCountInString(row[i]))
		}
	}
	t.line("")
	for _, row := range rows {
		var line strings.Builder
		for i, cell := range row {
			format := "%-*s  "
			if isRight[i] {
				format = "%*s  "
			}
			fmt.Fprintf(&line, format, widths[i], cell)
		}
		t.WriteString(strings.TrimRight(line.String(), " ") + "\n")
	}
}

func (t *terminal) more(all, shown int, hint string) {
	if all > shown {
		t.line("and %s more%s", safetext.Count(all-shown), hint)
	}
}
