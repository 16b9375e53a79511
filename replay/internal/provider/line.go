package provider

import (
	"regexp"
	"strings"
)

// A textLine is a line of a log, taken apart.
type textLine struct {
	header
	whole, message string

	// bare is what follows the time, for a program that writes no name of its own.
	bare string
}

// A Line is what a line of text turned out to be.
type Line struct {
	Format *Format // nil if the line has none
	Record Record

	// Object is set if the message looks like JSON, which is then for the caller to read.
	Object string
}

// ReadLine reads a line of text. The time is for a line that has none, from the envelope that it came in.
func ReadLine(text, time string) Line {
	l := &textLine{whole: undecorate(text)}
	l.header, l.message, l.bare = cutHeader(l.whole)
	if l.time == "" {
		l.time = time
	}
	if strings.HasPrefix(l.message, "{") && !isSSHD(l.program) {
		return Line{Record: Other(l.kind()), Object: trimEnd(l.message)}
	}
	for _, f := range plain {
		if record, ok := f.readLine(l); ok {
			return Line{Format: f, Record: record}
		}
	}
	if record, ok := readLastRepeat(l); ok {
		return Line{Record: record}
	}
	return Line{Record: Other(l.kind())}
}

// kind names a line that is of no format.
func (l *textLine) kind() string {
	if l.program == "" {
		return "line of no known form"
	}
	return "line from " + l.program
}

// UnknownObject is the kind of an object that nothing is known of.
const UnknownObject = "object of no known form"

// OtherKind names an object that is no event of the provider whose file it is in.
func OtherKind(e Event) string {
	if program := first(e, "SYSLOG_IDENTIFIER", "loggerName", "log.logger", "logger"); program != "" {
		return "line from " + program
	}
	return UnknownObject
}

var colourCode = regexp.MustCompile("\x1b\\[[0-9;]*[mK]")

// undecorate undoes what a terminal or a web page has added to a line.
func undecorate(line string) string {
	if strings.Contains(line, "\x1b") {
		line = colourCode.ReplaceAllString(line, "")
	}
	line = strings.TrimLeft(line, "\x00") // a crash leaves these before the next line
	return strings.TrimSpace(strings.ReplaceAll(line, "\u00a0", " "))
}
