package replay

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/logtime"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/textfile"
	"github.com/adaptauth/adaptauth/replay/internal/logfile"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

const (
	maxRepeats = 10_000_000 // logins that lines such as "message repeated 5 times" stand for

	// patience is how many objects of no known form a file may start with.
	patience = 100_000
)

// A builder makes a Log of the records of one file after another.
type builder struct {
	Log
	format    Format
	isSeveral bool
	now       time.Time
	reader    *logfile.Reader
	meter     textfile.Meter
	budget    textfile.Budget

	userIndex   map[string]uint32
	detailIndex map[detail]uint32
	texts       map[string]string // the parts of details, each held once
	extraIndex  map[string]uint32
	extraKey    []byte // scratch
	ids         idSet
	dates       openDates
	findings    findings
	accounts    accounts
	kinds       kindCounts
	doubts      kindCounts // of the logins that count as failed for being no success
	skipped     []skippedFile
	badLinks    []string // in folders
	lines       int      // in the files before this one
	repeats     int
	bytesTaken  int64

	file fileState
}

// A fileState is what is known of the file that is being read.
type fileState struct {
	name     string // empty for the only file
	firstRow int
	lastLine int
	times    logtime.Series
	guessed  guessedYears

	sawLegacyText bool
	noLogins      int
	unreadable    Unreadable
	foreign       Unreadable // objects that lack a column, which is no fault in a file that programs share
}

func newBuilder(format Format, isSeveral bool) (*builder, error) {
	if err := format.check(); err != nil {
		return nil, err
	}
	return &builder{
		Log: Log{extras: make([]extra, 1), steps: make([]step, 1)}, extraIndex: map[string]uint32{},
		format: format, isSeveral: isSeveral, now: time.Now(), reader: logfile.NewReader(format.options()),
		userIndex: map[string]uint32{}, detailIndex: map[detail]uint32{}, texts: map[string]string{},
		accounts: accounts{users: map[spelling]uint32{}}, kinds: kindCounts{}, doubts: kindCounts{},
	}, nil
}

func (b *builder) read(path string, content io.Reader) error {
	b.file = fileState{firstRow: len(b.rows), times: b.format.series(b.now)}
	if b.isSeveral {
		b.file.name = path
	}
	summary, err := b.takeAll(path, content)
	if err != nil {
		return err
	}
	return b.finishFile(&summary)
}

// take is given each of a file's records. Its error ends the reading.
func (b *builder) take(line int, record *provider.Record) error {
	f := &b.file
	f.lastLine = max(f.lastLine, line)
	b.repeats += record.Repeats
	switch {
	case len(b.rows) >= maxLogins || int64(b.lines)+int64(line) > math.MaxUint32:
		return errTooManyLogins
	case b.repeats > maxRepeats:
		return fmt.Errorf("the log claims more than %s repeated messages; split it", safetext.Count(maxRepeats))
	case record.Outcome == provider.NoLogin:
		f.noLogins++
		b.kinds.add(record.Kind, 1)
		return nil
	}
	if needed := len(b.rows) + 1 + record.Repeats; needed > cap(b.rows) {
		if err := b.grow(needed); err != nil {
			return err
		}
	}
	err := b.add(line, record)
	switch {
	case err == nil:
		b.doubts.add(record.Doubt, 1)
	case errors.Is(err, ErrAmbiguousDate):
		return &textfile.LineError{Line: line, Err: err}
	case errors.Is(err, ErrNoColumn):
		f.foreign.add(f.name, line, err)
		if f.foreign.Count > patience && f.noLogins == 0 && len(b.rows) == f.firstRow {
			return f.foreign.nothingLeft()
		}
	default:
		f.unreadable.add(f.name, line, err)
	}
	return b.checkMemory()
}

func (b *builder) add(line int, record *provider.Record) error {
	if err := checkRecord(record); err != nil {
		return err
	}
	guessedBefore := b.file.times.Guessed
	when, ifMonthFirst, err := b.file.times.Read(record.Time)
	if err != nil {
		return err
	}
	ip, err := address.Parse(record.IP)
	if err != nil {
		return err
	}
	user, err := b.userOf(record)
	if err != nil {
		return err
	}
	r := row{
		micros: when.UnixMicro(), ip: ip.As16(), user: user, line: uint32(b.lines + line),
		detail: b.detailOf(record), outcome: record.Outcome, unknownUser: record.UnknownUser,
	}
	isOpen := !ifMonthFirst.IsZero()
	for range 1 + record.Repeats {
		if record.ID.Text != "" && !isOpen && b.isRepeat(&r, record.ID) {
			b.source.Duplicates++
			continue
		}
		if isOpen {
			b.dates.add(&r, ifMonthFirst, line, record.Time)
			b.budget.Spent += openDateCost
		}
		if b.file.times.Guessed > guessedBefore {
			b.file.guessed.add(len(b.rows), b.file.times.YearsBack)
		}
		b.rows = append(b.rows, r)
	}
	return nil
}

func checkRecord(record *provider.Record) error {
	switch {
	case record.Err != nil:
		return record.Err
	case record.Time == "":
		return errors.New("the time is missing")
	case record.User == "" && record.Account == "" && record.Step == nil: // a passkey or a sign-up can name nobody
		return errors.New("the user is missing")
	case record.IP == "":
		return errors.New("the address is missing")
	}
	return nil
}

func (b *builder) finish() (*Log, error) {
	if err := b.dates.settle(&b.Log); err != nil {
		return nil, err
	}
	b.nameAccounts()
	b.userIndex, b.detailIndex, b.texts, b.extraIndex, b.ids.seen = nil, nil, nil, nil, nil
	slices.SortFunc(b.rows, b.compare)
	if len(b.files) > 1 || len(b.ids.issuers) > 1 {
		b.dropDuplicates()
	}
	b.readSteps()
	notes, warnings := b.markInterim()
	b.findAsides()
	if changes := b.keepDecided(); changes > 0 {
		notes = append(notes, "changes, such as unlocks and revocations, are made again: "+safetext.Plural(changes, "event"))
	}
	b.source.kinds = b.kinds.list(b.source.NoLogins)
	if len(b.rows)+len(b.unfinished) == 0 {
		return nil, b.whyEmpty()
	}
	b.describe()
	b.source.Notes, b.source.Warnings = append(b.source.Notes, notes...), append(b.source.Warnings, warnings...)
	return new(b.Log), nil
}

// keepDecided counts the rows that are neither successes nor failures among the events that are no logins.
// It returns how many changes to accounts there were. Those are replayed, so the report does not list them as left out.
func (b *builder) keepDecided() (changes int) {
	before := len(b.rows)
	b.rows = slices.DeleteFunc(b.rows, func(r row) bool {
		switch r.outcome {
		case provider.Changed:
			changes++
		case provider.Unfinished:
			b.unfinished = append(b.unfinished, r)
			b.kinds.add("right password and then "+obstacleWords[b.obstacleOf(&r)], 1)
		case provider.Begun:
			b.kinds.add(string(b.stepAt(&r).Kind), 1)
		default:
			return false
		}
		return true
	})
	b.source.NoLogins += before - len(b.rows) - changes
	return changes
}
