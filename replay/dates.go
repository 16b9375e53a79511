package replay

import (
	"fmt"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/logtime"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/textfile"
)

// openDates are those that could be day-first or month-first. Their rows have
// them as day-first until the other rows have been seen.
type openDates struct {
	files   []openFile
	current openFile
	shown   shownOrder // by all files
}

type openFile struct {
	dates []openDate // in the order of their rows
	first error      // that names the first of them
	shown shownOrder
}

type openDate struct{ ifDayFirst, ifMonthFirst int64 }

// takeMonthFirst returns the other reading of the next row's date. It passes those of rows that were left out.
func (f *openFile) takeMonthFirst(r *row) int64 {
	at := slices.IndexFunc(f.dates, func(d openDate) bool { return d.ifDayFirst == r.micros })
	date := f.dates[at]
	f.dates = f.dates[at+1:]
	return date.ifMonthFirst
}

// A shownOrder is what the dates that can be read only one way have shown.
type shownOrder struct{ dayFirst, monthFirst bool }

// openMark sets the rows apart that have an open date. They have no issuer.
const openMark = 255

func (d *openDates) add(r *row, ifMonthFirst time.Time, line int, text string) {
	if d.current.first == nil {
		err := fmt.Errorf("%s: %w", safetext.Quote(text), ErrAmbiguousDate)
		d.current.first = &textfile.LineError{Line: line, Err: err}
	}
	d.current.dates = append(d.current.dates, openDate{r.micros, ifMonthFirst.UnixMicro()})
	r.issuer = openMark
}

func (d *openDates) finishFile(f *fileState) {
	d.current.shown = shownOrder{f.times.SawDayFirst, f.times.SawMonthFirst}
	d.shown.dayFirst = d.shown.dayFirst || f.times.SawDayFirst
	d.shown.monthFirst = d.shown.monthFirst || f.times.SawMonthFirst
	if d.current.first != nil && f.name != "" {
		d.current.first = fmt.Errorf("%s: %w", f.name, d.current.first)
	}
	d.files, d.current = append(d.files, d.current), openFile{}
}

// settle goes by each file's own dates, and failing that by those of the other files.
func (d *openDates) settle(log *Log) error {
	for i := range d.files {
		file := &d.files[i]
		if file.shown == (shownOrder{}) {
			file.shown = d.shown
		}
		if file.first != nil && file.shown.dayFirst == file.shown.monthFirst {
			return file.first
		}
	}
	for i := range log.rows {
		r := &log.rows[i]
		if r.issuer != openMark {
			continue
		}
		r.issuer = 0
		if file := &d.files[log.fileOf(r)]; file.shown.monthFirst {
			r.micros = file.takeMonthFirst(r)
		}
	}
	return nil
}

// notes say which order was chosen, where there was a choice.
func (d *openDates) notes() (notes []string) {
	var chosen shownOrder
	for _, file := range d.files {
		if file.first != nil {
			chosen.dayFirst = chosen.dayFirst || file.shown.dayFirst
			chosen.monthFirst = chosen.monthFirst || file.shown.monthFirst
		}
	}
	if chosen.dayFirst {
		notes = append(notes, "dates are read as day-first, as other rows show")
	}
	if chosen.monthFirst {
		notes = append(notes, "dates are read as month-first, as other rows show")
	}
	return notes
}

// guessedYears are the runs of a file's rows whose years were guessed.
type guessedYears []guessedRun

type guessedRun struct {
	from, to  int // rows
	yearsBack int // that the file's times had gone when these were read
}

func (g *guessedYears) add(row, yearsBack int) {
	if last := len(*g) - 1; last >= 0 && (*g)[last].to == row && (*g)[last].yearsBack == yearsBack {
		(*g)[last].to++
		return
	}
	*g = append(*g, guessedRun{row, row + 1, yearsBack})
}

// settle moves rows back as far as the file's later times have gone.
func (g guessedYears) settle(rows []row, times *logtime.Series) {
	for _, run := range g {
		years := run.yearsBack - times.YearsBack
		for i := run.from; years != 0 && i < run.to; i++ {
			rows[i].micros = time.UnixMicro(rows[i].micros).In(times.Zone).AddDate(years, 0, 0).UnixMicro()
		}
	}
}
