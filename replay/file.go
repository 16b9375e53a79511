package replay

import (
	"errors"
	"slices"

	"github.com/adaptauth/adaptauth/replay/internal/logfile"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// A skippedFile is one of several that turned out to be no log.
type skippedFile struct {
	path string
	err  error
}

func isEmpty(err error) bool { return errors.Is(err, logfile.ErrEmpty) }

func isNoLog(err error) bool {
	_, isNotText := errors.AsType[logfile.NotTextError](err)
	return isNotText || errors.Is(err, ErrNoColumn)
}

// finishFile settles what only the whole of a file can show.
func (b *builder) finishFile(summary *logfile.Summary) error {
	f := &b.file
	isUnknown := len(summary.Providers) == 0 && summary.Layout == "" && f.noLogins == 0
	switch {
	case isUnknown && f.foreign.Count > 0:
		return f.foreign.nothingLeft()
	case summary.AmongOthers():
		f.noLogins += f.foreign.Count
		b.kinds.add(provider.UnknownObject, f.foreign.Count)
	default:
		f.unreadable.merge(f.foreign)
	}
	f.guessed.settle(b.rows, &f.times)
	if example := summary.ForeignMethod(); example != "" {
		b.dropMethods(example)
	}
	b.checkMethods()
	b.checkOutcomes(summary)
	if summary.DeviceInColumn {
		b.dropDeviceClasses()
	}
	b.dates.finishFile(f)
	b.findings.addFile(summary, f)

	b.source.NoLogins += f.noLogins
	b.unreadable.merge(f.unreadable)
	b.files = append(b.files, fileSpan{f.name, uint32(b.lines)})
	b.lines += f.lastLine
	if len(summary.Columns) > len(b.columns) {
		b.columns = summary.Columns
	}
	return nil
}

// dropUnreadable leaves out and lists the file's rows that have a fault.
func (b *builder) dropUnreadable(faultOf func(row) error) {
	f := &b.file
	kept := slices.DeleteFunc(b.rows[f.firstRow:], func(r row) bool {
		err := faultOf(r)
		if err != nil {
			f.unreadable.add(f.name, int(r.line)-b.lines, err)
		}
		return err != nil
	})
	b.rows = b.rows[:f.firstRow+len(kept)]
}

// checkOutcomes sees to it that no login is taken for a success in silence.
func (b *builder) checkOutcomes(summary *logfile.Summary) {
	f := &b.file
	rows := b.rows[f.firstRow:]
	isUnstated := func(r row) bool { return r.outcome == provider.Unstated }
	isStated := func(r row) bool { return r.outcome != provider.Unstated }
	named := b.format.SuccessColumn
	switch {
	case named == logfile.NoColumn:
	case summary.FailedByKind && !summary.OutcomeInColumn:
		b.findings.warn(f.name, "found no column that tells success from failure, so events whose names speak of "+
			"a failure or an error count as failed, and all others as successes; "+howToNameOutcomes)
	case named != "" || b.format.SuccessValues != "" || slices.ContainsFunc(rows, isStated) || f.hasOddOutcome():
		// Where some rows say how they ended, those that do not cannot be taken for successes.
		b.dropUnreadable(func(r row) error {
			if isUnstated(r) && !b.sends(&r) { // a sending has no check to pass
				return errors.New("the success is missing")
			}
			return nil
		})
	case len(rows) > 0:
		b.source.SuccessAssumed = true
		b.findings.warn(f.name, "found no way to tell success from failure, so every login counts as a success "+
			"and becomes history; "+howToNameOutcomes)
	}
	for i := f.firstRow; i < len(b.rows); i++ {
		if isUnstated(b.rows[i]) {
			b.rows[i].outcome = provider.Succeeded
		}
	}
	if f.hasOddOutcome() {
		b.findings.warn(f.name, "rows whose outcome is an unknown word are left out; "+
			"--success-values names the words for success, and makes all others failures")
	}
}

const howToNameOutcomes = "--success-column and --success-values say how to tell"

func (f *fileState) hasOddOutcome() bool { return slices.ContainsFunc(f.unreadable.Rows, isOddOutcome) }

func isOddOutcome(r BadRow) bool { return errors.Is(r.Err, provider.ErrOutcome) }
