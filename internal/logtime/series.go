package logtime

import (
	"cmp"
	"errors"
	"strconv"
	"time"
)

// A Series reads the times of one file, and learns from them what no single one says.
type Series struct {
	Parser

	// Year is that of the first time which has none. Zero gives such times the
	// latest years that keep them in order, and put none after Latest.
	Year   int
	Latest time.Time

	// What the times so far have shown.
	SawDayFirst, SawMonthFirst bool

	// Guessed counts the times whose year was guessed. YearsBack grows when one of them shows
	// that the guess was too late, and the caller must then move the earlier ones back as far.
	Guessed, YearsBack int

	lastYear  int
	lastMonth time.Month
}

// Read reads the next time. For a date that could be in either order, t takes it
// as day-first, and ifMonthFirst is not zero.
func (s *Series) Read(text string) (t, ifMonthFirst time.Time, err error) {
	if t, ok := s.parseCommon(text); ok {
		return t, time.Time{}, nil
	}
	upper := tidy(text)
	if match := numericTime.FindStringSubmatch(upper); match != nil {
		return s.readNumeric(match)
	}
	if named, ok := splitNamed(upper); ok && named.year == "" {
		t, err = s.readYearless(text, named)
		return t, time.Time{}, err
	}
	t, err = s.Parse(text)
	return t, time.Time{}, err
}

func (s *Series) readNumeric(match []string) (t, ifMonthFirst time.Time, err error) {
	t, err = s.parseNumeric(match)
	// With a year of two digits, no row can show that it is not the first number.
	endsWithYear := len(match[1]) <= 2 && len(match[3]) == 4
	switch {
	case !endsWithYear || s.Order != "":
	case err == nil:
		s.SawDayFirst = s.SawDayFirst || number(match[1]) > 12
		s.SawMonthFirst = s.SawMonthFirst || number(match[2]) > 12
	case errors.Is(err, ErrAmbiguous):
		t, err = Parser{DayFirst, s.Zone}.parseNumeric(match)
		if err == nil {
			ifMonthFirst, err = Parser{MonthFirst, s.Zone}.parseNumeric(match)
		}
	}
	return t, ifMonthFirst, err
}

func (s *Series) readYearless(text string, d namedDate) (time.Time, error) {
	year, isNear := s.yearNearLast(d.month)
	if s.Year != 0 {
		year = cmp.Or(year, s.Year)
		d.year, s.lastYear, s.lastMonth = strconv.Itoa(year), year, d.month
		return s.parseNamed(text, d)
	}
	if !isNear {
		year = s.Latest.In(s.Zone).Year()
	}
	const longestLeapGap = 8
	for back := range longestLeapGap + 1 {
		d.year = strconv.Itoa(year - back)
		t, err := s.parseNamed(text, d)
		if err != nil || t.After(s.Latest) {
			continue
		}
		if isNear {
			s.YearsBack += back
		}
		s.Guessed, s.lastYear, s.lastMonth = s.Guessed+1, year-back, d.month
		return t, nil
	}
	return time.Time{}, notATime(text)
}

// yearNearLast returns the year that puts a month near the last time: up to five months after
// it, or one before it, as in a log that is newest first. If none does, it returns the last time's.
func (s *Series) yearNearLast(month time.Month) (year int, isNear bool) {
	const months, mostAhead = 12, 5
	for _, years := range [...]int{0, 1, -1} {
		if ahead := int(month-s.lastMonth) + years*months; s.lastMonth != 0 && ahead >= -1 && ahead <= mostAhead {
			return s.lastYear + years, true
		}
	}
	return s.lastYear, false
}
