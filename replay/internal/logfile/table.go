package logfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/adaptauth/adaptauth/internal/textfile"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

func (f *file) isHeader(cells []string) bool {
	at := f.wanted.find(cells)
	return at.count(Success) >= 2 || provider.Recognize(provider.NewRow(cells)) != nil
}

// isTable also holds for a header that is at fault, so that readTable says how.
func (f *file) isTable(head []byte) bool {
	_, err := textfile.NewTable(textfile.LinesOf(bytes.NewReader(head)), f.isHeader)
	return !errors.Is(err, textfile.ErrNoHeader)
}

func (f *file) readTable(lines *textfile.Lines) error {
	table, err := textfile.NewTable(lines, f.isHeader)
	if err != nil {
		return err
	}
	read, err := f.rowReader(table.Header)
	if err != nil {
		return err
	}
	for {
		row, err := table.Next()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case row.Err != nil:
			f.record = provider.Record{Err: row.Err}
		default:
			read(row.Cells)
		}
		if err := f.emit(row.Line, &f.record); err != nil {
			return err
		}
	}
}

// rowReader returns the function that sets the record from a row.
func (f *file) rowReader(header []string) (func(cells []string), error) {
	row := provider.NewRow(header)
	format := f.recognize(row)
	at := f.wanted.find(header)
	for field := range fieldCount {
		isNeeded := f.names(field) || format == nil && f.needs(field)
		if at[field] < 0 && isNeeded {
			return nil, fmt.Errorf("%w: none of %s is the %s", ErrNoColumn, listed(header), fieldNames[field])
		}
	}
	if format != nil {
		return func(cells []string) {
			row.Cells = cells
			f.readAs(format, row)
		}, nil
	}
	if err := at.checkRepeats(header); err != nil {
		return nil, fmt.Errorf("the column %w", err)
	}
	f.Layout, f.Columns = "CSV", f.used(&at, header)
	date, facts := textfile.Column(header, []string{"date"}), factColumns(header)
	return func(cells []string) {
		f.readColumns(&at, facts, cells)
		if date >= 0 && isTimeOfDay(f.record.Time) {
			f.record.Time = cells[date] + " " + f.record.Time
		}
	}, nil
}

func isTimeOfDay(text string) bool {
	colon := strings.IndexByte(text, ':')
	return colon == 1 || colon == 2
}
