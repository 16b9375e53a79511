package replay

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/replay/internal/page"
)

// A Source says which format a log was read as, and what was left out of it. Its texts are for
// people, so do not parse them.
type Source struct {
	Formats    []string // such as "Okta System Log" or "CSV"
	Files      int
	NoLogins   int // events that are not logins, such as token refreshes
	Duplicates int // logins that were in the log more than once

	// SuccessAssumed is true if a file does not say how its logins ended, so that all count as successes.
	SuccessAssumed bool

	Notes    []string // assumptions that the log gave good grounds for
	Warnings []string // what could make the results wrong

	kinds []page.Kind // of the NoLogins
}

func (s Source) clone() Source {
	s.Formats, s.Notes, s.Warnings = slices.Clone(s.Formats), slices.Clone(s.Notes), slices.Clone(s.Warnings)
	return s
}

// String gives a line to the format, and one to each note and warning. It is safe for a terminal.
func (s Source) String() string {
	lines := []string{"Format: " + s.summary()}
	for _, note := range s.Notes {
		lines = append(lines, "Note: "+safetext.Line(note))
	}
	for _, warning := range s.Warnings {
		lines = append(lines, "Warning: "+safetext.Line(warning))
	}
	return strings.Join(lines, "\n")
}

func (s Source) summary() string {
	text := strings.Join(s.Formats, ", ")
	if s.Files > 1 {
		text += ", in " + safetext.Plural(s.Files, "file")
	}
	text += "; " + s.noLogins()
	if s.Duplicates > 0 {
		text += "; " + safetext.Plural(s.Duplicates, "duplicate") + " left out"
	}
	return safetext.Line(text)
}

func (s Source) noLogins() string {
	text := safetext.Count(s.NoLogins) + " events were not logins"
	if s.NoLogins == 1 {
		text = "1 event was not a login"
	}
	if commonest := commonestKinds(s.kinds); commonest != "" {
		text += " (" + commonest + ")"
	}
	return text
}

const maxBadRows, shownBadRows = 1000, 20

// Unreadable is the rows of a log that were left out.
type Unreadable struct {
	Count int
	Rows  []BadRow // up to a thousand of them, by line
}

// A BadRow is one row that was left out.
type BadRow struct {
	Line int
	Err  error
	File string // empty unless the log has several
}

// place names a line, and its file if the log has several.
func place(file string, line int) string {
	if file == "" {
		return fmt.Sprintf("line %d", line)
	}
	return fmt.Sprintf("%s: line %d", safetext.Line(file), line)
}

func (u *Unreadable) add(file string, line int, err error) {
	u.Count++
	if len(u.Rows) < maxBadRows {
		u.Rows = append(u.Rows, BadRow{line, err, file})
	}
}

func (u *Unreadable) merge(other Unreadable) {
	u.Count += other.Count
	u.Rows = append(u.Rows, other.Rows[:min(len(other.Rows), maxBadRows-len(u.Rows))]...)
}

func (u *Unreadable) sort() {
	slices.SortStableFunc(u.Rows, func(a, b BadRow) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line))
	})
}

func (u *Unreadable) nothingLeft() error {
	first := u.Rows[0]
	return fmt.Errorf("none of the %d rows can be read; %s: %w", u.Count, place(first.File, first.Line), first.Err)
}

func (u *Unreadable) shown() (lines []string) {
	for _, row := range u.Rows[:min(len(u.Rows), shownBadRows)] {
		lines = append(lines, place(row.File, row.Line)+": "+safetext.Line(row.Err.Error()))
	}
	return lines
}

// String gives the count and the first twenty rows, safe for a terminal.
func (u Unreadable) String() string {
	shown := u.shown()
	lines := append([]string{safetext.Plural(u.Count, "unreadable row") + " left out"}, shown...)
	if more := u.Count - len(shown); more > 0 {
		lines = append(lines, fmt.Sprintf("and %s more", safetext.Count(more)))
	}
	return strings.Join(lines, "\n  ")
}
