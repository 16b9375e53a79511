package userfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/document"
	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/textfile"
)

// A table's bytes say little of what it costs, so these bound it as it is read.
const (
	maxRows        = 2_500_000 // as many users as YAML can hold
	maxTableValues = 12_000_000
	maxCells       = 128 << 20 // with those that short rows leave out
)

var errTableTooLarge = fmt.Errorf("the table has more than %s rows, %s values or %s cells",
	safetext.Count(maxRows), safetext.Count(maxTableValues), safetext.Count(maxCells))

// A tableReader makes profiles of rows.
type tableReader struct {
	*reader
	columns

	groupCells, attributeCells memo[[]string]

	logonOwners map[string]logon // by normalised ID
	scoresFit   bool             // every cell of otherRisk so far is a score
}

// A logon is a further ID of a user.
type logon struct {
	id, user string
	isShared bool
}

// readTable takes the first line that isHeader accepts for the header.
func (r *reader) readTable(text []byte, isHeader func(cells []string) bool) error {
	lines, err := textfile.NewLines(bytes.NewReader(text), textfile.Size(len(text)))
	if err != nil {
		return err
	}
	table, err := textfile.NewTable(lines, isHeader)
	if errors.Is(err, textfile.ErrNoHeader) {
		return fmt.Errorf("%w: one column must be called user", err)
	}
	if err != nil {
		return err
	}
	t := &tableReader{
		reader: r, columns: findColumns(table.Header), scoresFit: true,
		groupCells: memo[[]string]{}, attributeCells: memo[[]string]{}, logonOwners: map[string]logon{},
	}
	t.checkHeader(lines.Number)
	for rows := 1; ; rows++ {
		row, err := table.Next()
		switch {
		case errors.Is(err, io.EOF):
			t.finish()
			return nil
		case err != nil:
			return err
		case rows > maxRows || r.values > maxTableValues || rows*len(t.names) > maxCells:
			return &textfile.LineError{Line: row.Line, Err: errTableTooLarge}
		case row.Err != nil:
			r.Faultf(row.Line, "%v", row.Err)
		default:
			t.readRow(row)
		}
		if err := r.afford(int64(len(t.logonOwners)) * userCost); err != nil {
			return &textfile.LineError{Line: row.Line, Err: err}
		}
	}
}

func (t *tableReader) checkHeader(line int) {
	seen := map[string]bool{}
	for i, name := range t.names {
		key := textfile.Key(name)
		if seen[key] && key != "" {
			t.Faultf(line, "the column %s is repeated", safetext.Quote(name))
		}
		seen[key] = true
		// A misspelt column would pass for an attribute, and leave everyone without groups or a score.
		if t.groups < 0 && i != t.user && safetext.EditDistance(key, "groups") == 1 {
			t.Faultf(line, `unknown column %s; did you mean "groups"?`, safetext.Quote(name))
		}
		if t.risk < 0 && i != t.user && safetext.EditDistance(key, "risk") == 1 {
			t.Faultf(line, `unknown column %s; did you mean "risk"?`, safetext.Quote(name))
		}
	}
}

func (t *tableReader) readRow(row textfile.Row) {
	profile := adaptauth.Profile{Attributes: t.attributes(row), Risk: t.riskOf(row)}
	if t.groups >= 0 {
		t.addGroups(&profile, t.groupCells.get(row.Cells[t.groups], splitGroups))
	}
	for _, i := range t.otherGroups {
		if !isTypeName(row.Cells[i]) {
			t.addGroups(&profile, t.groupCells.get(row.Cells[i], splitGroups))
		} else if t.isExport {
			t.Faultf(row.Line, "%s holds the name of a .NET type instead of groups; in PowerShell, export it with -join ';'", safetext.Quote(t.names[i]))
		}
	}
	for _, column := range t.switches {
		profile.Disabled = profile.Disabled || column.disables(row.Cells[column.index])
	}
	t.add(row.Line, row.Cells[t.user], profile)
	for _, i := range t.logons {
		t.addLogon(row.Cells[i], row.Cells[t.user])
	}
}

func (t *tableReader) attributes(row textfile.Row) (attributes map[string][]string) {
	for i, cell := range row.Cells {
		hasOwnMeaning := i == t.groups || i == t.risk || i == t.user && !t.isExport
		if cell == "" || hasOwnMeaning || t.names[i] == "" {
			continue
		}
		if attributes == nil {
			attributes = map[string][]string{}
		}
		values := t.attributeCells.get(cell, func(cell string) []string { return split(cell, "|") })
		attributes[t.names[i]] = values
		t.values += len(values)
	}
	return attributes
}

func (t *tableReader) riskOf(row textfile.Row) adaptauth.RiskScore {
	at := max(t.risk, t.otherRisk)
	if at < 0 || row.Cells[at] == "" {
		return adaptauth.RiskScore{}
	}
	if at == t.otherRisk {
		score, ok := parseScore(row.Cells[at])
		t.scoresFit = t.scoresFit && ok
		if ok || !t.isExport {
			return score
		}
	}
	cell := &document.Node{Kind: document.Scalar, Text: row.Cells[at]}
	return t.score(document.Member{Key: t.names[at], Line: row.Line, Value: cell})
}

func (t *tableReader) addLogon(id, user string) {
	normal := adaptauth.NormalizeID(id)
	if normal == "" || max(len(id), len(normal)) > naming.MaxUserID {
		return
	}
	earlier, taken := t.logonOwners[normal]
	t.logonOwners[normal] = logon{id, user, taken && (earlier.isShared || earlier.user != user)}
	t.values++
}

func (t *tableReader) finish() {
	if !t.scoresFit {
		// The column is something else. With no score at all, a risk rule is reported at the start.
		for id, profile := range t.users {
			profile.Risk = adaptauth.RiskScore{}
			t.users[id] = profile
		}
	}
	for normal, l := range t.logonOwners {
		if _, isUser := t.lines[normal]; !isUser && !l.isShared {
			t.users[l.id] = t.users[l.user]
		}
	}
}
