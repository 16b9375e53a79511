package replay

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/replay/internal/logfile"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// findings are what the files have shown, for the [Source].
type findings struct {
	formats   []string
	providers []*provider.Format
	warnings  []warning
	sawNoYear bool

	foreignMethod string // from the first method column that was left out
}

// A warning is given once, however many files it is about.
type warning struct {
	text, firstFile string
	files           int
}

func (w warning) String() string {
	switch {
	case w.firstFile == "":
		return w.text
	case w.files == 1:
		return w.firstFile + ": " + w.text
	}
	return fmt.Sprintf("%s and %s more: %s", w.firstFile, safetext.Count(w.files-1), w.text)
}

func (f *findings) warn(file, text string) {
	const mostWarnings = 50
	if at := slices.IndexFunc(f.warnings, func(w warning) bool { return w.text == text }); at >= 0 {
		f.warnings[at].files++
	} else if len(f.warnings) < mostWarnings {
		f.warnings = append(f.warnings, warning{text, file, 1})
	}
}

func (f *findings) addFile(summary *logfile.Summary, file *fileState) {
	for _, format := range summary.Providers {
		f.providers = appendNew(f.providers, format)
		f.formats = appendNew(f.formats, format.Name)
	}
	if summary.Layout != "" {
		f.formats = appendNew(f.formats, summary.Layout)
	}
	for _, text := range summary.Warnings {
		f.warn(file.name, text)
	}
	if file.times.SawDayFirst && file.times.SawMonthFirst {
		f.warn(file.name, "some dates are day-first and others month-first")
	}
	if file.sawLegacyText {
		f.warn(file.name, "some user agents, devices or applications are not UTF-8, so some of their characters are lost")
	}
	f.sawNoYear = f.sawNoYear || file.times.Guessed > 0
}

func appendNew[T comparable](list []T, item T) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

// describe fills in the rest of the source, once the rows are final.
func (b *builder) describe() {
	s, f := &b.source, &b.findings
	s.Formats, s.Files = f.formats, len(b.files)
	s.Notes = b.dates.notes()
	if f.foreignMethod != "" {
		s.Notes = append(s.Notes, "the method column is left out, since it holds words such as "+
			safetext.Quote(f.foreignMethod)+"; if it does say what each login proved, name it with --method-column")
	}
	if f.sawNoYear {
		s.Notes = append(s.Notes,
			"the times have no year, so each file is given the latest that puts none of it in the future; --year gives another")
	}
	for _, w := range f.warnings {
		s.Warnings = append(s.Warnings, w.String())
	}
	if len(b.skipped) > 0 {
		s.Warnings = append(s.Warnings, b.skippedWarning())
	}
	if len(b.badLinks) > 0 {
		s.Warnings = append(s.Warnings,
			safetext.Plural(len(b.badLinks), "link")+" left out, as leading to no file: "+firstFew(b.badLinks))
	}
	if len(b.doubts) > 0 {
		s.Warnings = append(s.Warnings, b.doubtsWarning())
	}
	if b.accounts.qualified != "" {
		s.Notes = append(s.Notes, "a user name that is in several realms or accounts is shown with its realm or account, as "+
			safetext.Quote(b.accounts.qualified))
	}
	if !slices.ContainsFunc(b.rows, func(r row) bool { return r.isLogin() }) {
		reason := f.reason(func(format *provider.Format) string { return format.IfNoSuccess })
		s.Warnings = append(s.Warnings, "no login succeeded, so there is no history to go by"+reason)
	}
	b.unreadable.sort()
}

// reason returns the first that a provider gives, as the end of a sentence.
func (f *findings) reason(of func(*provider.Format) string) string {
	for _, format := range f.providers {
		if text := of(format); text != "" {
			return "; " + text
		}
	}
	return ""
}

func (b *builder) doubtsWarning() string {
	var results []string
	for _, doubt := range b.doubts.list(0) {
		results = append(results, fmt.Sprintf("%s (%s)", doubt.Name, safetext.Plural(doubt.Events, "event")))
	}
	return "some results are not known, and count as failed logins: " + firstFew(results)
}

func (b *builder) skippedWarning() string {
	var paths []string
	for _, file := range b.skipped {
		paths = append(paths, file.path)
	}
	return safetext.Plural(len(paths), "file") + " left out, as empty or of no known format: " + firstFew(paths)
}

func firstFew(items []string) string {
	const shown = 5
	if len(items) > shown {
		return strings.Join(items[:shown], ", ") + ", …"
	}
	return strings.Join(items, ", ")
}

// whyEmpty returns the error for a log that has no rows.
func (b *builder) whyEmpty() error {
	f := &b.findings
	switch {
	case b.unreadable.Count > 0 && slices.ContainsFunc(b.unreadable.Rows, isOddOutcome):
		return fmt.Errorf("%w; --success-values names the words for success", b.unreadable.nothingLeft())
	case b.unreadable.Count > 0:
		return b.unreadable.nothingLeft()
	case b.source.NoLogins > 0:
		return fmt.Errorf("the log holds no login: it was read as %s, and %s%s",
			cmp.Or(strings.Join(f.formats, ", "), "JSON"), b.source.noLogins(),
			f.reason(func(format *provider.Format) string { return format.IfNoLogin }))
	case len(b.skipped) > 0:
		return fmt.Errorf("no file holds a login; %w", b.skipped[0].err)
	}
	return errors.New("the log holds no login")
}
