package logfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/textfile"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// readLines reads a server's log, in which most lines are about something else.
func (f *file) readLines(lines *textfile.Lines) error {
	first := ""
	for len(f.Providers) > 0 || lines.Number < patience {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		line = strings.TrimSpace(line)
		if line == "" {
			continue
		}
		first = cmp.Or(first, line)
		f.readLine(line, "")
		if err := f.emit(lines.Number, &f.record); err != nil {
			return err
		}
	}
	switch {
	case first == "":
		return ErrEmpty
	case len(f.Providers) == 0:
		return fmt.Errorf("%w: no header row names a time, a user and an address, and the text starts with %s",
			ErrNoColumn, safetext.Quote(first))
	case f.choosesLogins():
		f.warnOnce(Success, "the success and event flags do not apply to %s", f.Providers[0].Name)
	}
	return nil
}

// readLine sets the record from a line of text, and reports whether the line is of a known format.
func (f *file) readLine(text, time string) (isKnown bool) {
	line := provider.ReadLine(text, time)
	f.record = line.Record
	if line.Format != nil {
		f.note(line.Format)
		return true
	}
	if !provider.IsObject(line.Object) {
		return false
	}
	f.inLine.Reset(line.Object)
	format := provider.Recognize(&f.inLine)
	if format == nil {
		return false
	}
	f.readAs(format, &f.inLine)
	return true
}
