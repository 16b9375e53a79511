// Package logfile finds the events in one file of a log, and what they say.
//
// It tells JSON from tables and from plain lines. An event is read by its
// provider's format if it has one, and otherwise by the names of its columns.
package logfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/adaptauth/adaptauth/internal/textfile"
	"github.com/adaptauth/adaptauth/replay/internal/jsonstream"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

const (
	maxSize  = 64 * textfile.GiB
	maxEvent = 1 * textfile.MiB

	// patience is how many events or lines a file gets to show one that can be read.
	patience = 1_000_000
)

// Errors for files that hold no log.
var (
	ErrNoColumn = errors.New("a column is missing")
	ErrEmpty    = errors.New("the log is empty")
)

// A NotTextError is for a file that is binary, or packed in an unknown way.
type NotTextError struct{ error }

func (e NotTextError) Unwrap() error { return e.error }

// A Summary is what a file turned out to be.
type Summary struct {
	Providers []*provider.Format // those whose formats were used
	Layout    string             // "CSV" or "JSON", if columns were used
	Columns   []string
	Warnings  []string

	DeviceInColumn  bool // so it may be anything, where a provider's is a token
	OutcomeInColumn bool // for some of the events at least
	FailedByKind    bool // some events have no outcome, but names that say that they failed

	methods methodCensus
}

// AmongOthers reports whether objects of no known form are to be expected in the file.
func (s *Summary) AmongOthers() bool {
	return slices.ContainsFunc(s.Providers, (*provider.Format).HasOthers)
}

// A Reader reads files in turn, with one buffer.
type Reader struct {
	options Options
	buffer  *bufio.Reader
}

// NewReader returns a Reader.
func NewReader(options Options) *Reader {
	return &Reader{options, bufio.NewReaderSize(nil, int(maxEvent))}
}

// An Emit takes the record of the event at a line. The record is valid until it returns.
type Emit func(line int, record *provider.Record) error

// Read emits a record for each event of a file.
func (r *Reader) Read(name string, content io.Reader, emit Emit) (Summary, error) {
	text, err := decode(content)
	if err != nil {
		return Summary{}, err
	}
	r.buffer.Reset(text)
	head, err := r.buffer.Peek(r.buffer.Size())
	if err != nil && !errors.Is(err, io.EOF) {
		return Summary{}, err
	}
	connections := provider.NewConnections(emit)
	f := &file{Options: r.options, name: filepath.Base(name), emit: connections.Add, wanted: r.options.wanted()}
	switch {
	case err != nil && len(bytes.TrimSpace(head)) == 0:
		err = ErrEmpty
	case isJSON(head):
		err = f.readJSON(r.buffer)
	case f.isTable(head):
		err = f.readTable(textfile.LinesOf(r.buffer))
	default:
		err = f.readLines(textfile.LinesOf(r.buffer))
	}
	if err == nil {
		err = connections.Flush()
	}
	return f.Summary, err
}

// decode tells a file that is no text from one that is damaged, or cannot be read.
func decode(content io.Reader) (io.Reader, error) {
	unpacked, err := textfile.Unpack(content, maxSize)
	if err != nil {
		return nil, err
	}
	if _, err := unpacked.Peek(unpacked.Size()); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	text, err := textfile.NewReader(unpacked, maxSize)
	if err != nil {
		return nil, NotTextError{err}
	}
	return text, nil
}

// isJSON allows for a few lines of title.
func isJSON(head []byte) bool {
	const titleLines = 10
	head = bytes.TrimSpace(head)
	for range titleLines {
		if jsonstream.Starts(head) {
			return true
		}
		_, head, _ = bytes.Cut(head, []byte("\n"))
	}
	return false
}

// A file is one that is being read.
type file struct {
	Options
	Summary
	name   string
	emit   Emit
	wanted wantedNames

	record    provider.Record // the one being emitted
	inLine    provider.Object // that a line of text holds
	firstKind string          // in a column of kinds of event that nobody has chosen among
	warned    [fieldCount]bool
}

// warnOnce gives at most one warning about each field.
func (f *file) warnOnce(about Field, format string, args ...any) {
	if !f.warned[about] {
		f.warned[about] = true
		f.Warnings = append(f.Warnings, fmt.Sprintf(format, args...))
	}
}

// recognize returns the format to read an event by, or nil to go by its columns.
func (f *file) recognize(e provider.Event) *provider.Format {
	format := provider.Recognize(e)
	if format == nil || !f.choosesLogins() {
		return format
	}
	f.warnOnce(Time, "this looks like %s, which is read best with no success or event flags", format.Name)
	return nil
}

// readAs sets the record from an event, but for the columns that the options name.
func (f *file) readAs(format *provider.Format, e provider.Event) {
	f.note(format)
	if format.NoLoginsIn != "" && strings.Contains(f.name, format.NoLoginsIn) {
		f.record = provider.Other(format.NoLoginsIn)
		return
	}
	r := &f.record
	*r = format.Read(e)
	for field, text := range [...]*string{
		Time: &r.Time, User: &r.User, IP: &r.IP, Agent: &r.Agent, Device: &r.Device, Application: &r.Application,
	} {
		if name := f.Named[field]; name != "" && text != nil {
			*text = e.Get(name)
			if Field(field) == User {
				r.Realm, r.Account = provider.Realm{}, ""
			}
			f.DeviceInColumn = f.DeviceInColumn || Field(field) == Device
		}
	}
	if name := f.Named[SecondFactor]; name != "" {
		r.SecondFactor = f.isTrue(SecondFactor, e.Get(name))
	}
	if f.names(Method) {
		r.Extra.Method = f.method(e.Get(f.Named[Method]))
	}
}

func (f *file) note(format *provider.Format) {
	if !slices.Contains(f.Providers, format) {
		f.Providers = append(f.Providers, format)
	}
}
