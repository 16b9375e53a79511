package logtime

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestFormsOfOneTime(t *testing.T) {
	want := time.Date(2025, time.January, 31, 14, 5, 0, 0, time.UTC)
	parser := Parser{Zone: time.FixedZone("", 3600)}
	for _, text := range []string{
		"2025-01-31T14:05:00Z", "2025-01-31t14:05:00z", "2025-01-31T16:05:00.000+02:00", "2025-01-31 16:05:00+02", "2025-01-31 09:05:00 -0500",
		"2025-01-31 15:05:00", "2025-01-31T15:05", "2025-01-31 14:05:00,000 UTC", "2025/1/31 15:05", "2025-01-31 16:05:00 +0200 EET",
		"31/01/2025 15:05", "31.01.2025, 15:05:00", "1/31/2025 3:05:00\u202fpm", "31/Jan/2025:14:05:00 +0000", "Fri, 31 Jan 2025 14:05:00 GMT",
		"31 Jan 2025 15:05", "Jan 31, 2025 3:05:00 PM", "January 31st, 2025 at 14:05 UTC", "31-JAN-25 15:05:00",
		"Fri Jan 31 15:05:00 2025", "Jan 31, 2025 @ 15:05:00.000", "Jan 31, 2025, 4:05:00 PM GMT+02", "/Date(1738332300000)/",
		"1738332300", "1738332300.0", "1738332300000", "1738332300000000", "1738332300000000000",
	} {
		got, err := parser.Parse(text)
		if assert.NoError(t, err) {
			assert.Equal(t, want, got.UTC(), text)
		}
	}
	for _, text := range []string{"999999999.25", "999999999250"} {
		got, err := parser.Parse(text)
		require.NoError(t, err)
		assert.Equal(t, int64(999999999250), got.UnixMilli())
	}
}

func TestDateOrder(t *testing.T) {
	for order, want := range map[Order]time.Month{DayFirst: time.February, MonthFirst: time.January} {
		for _, text := range []string{"01/02/2025 10:00", "1/2/25 10:00"} {
			got, err := Parser{order, time.UTC}.Parse(text)
			require.NoError(t, err)
			assert.Equal(t, []int{2025, int(want)}, []int{got.Year(), int(got.Month())})
			_, err = Parser{Zone: time.UTC}.Parse(text)
			assert.ErrorIs(t, err, ErrAmbiguous)
		}
	}
	_, err := Parser{MonthFirst, time.UTC}.Parse("31/01/2025 10:00")
	assert.ErrorContains(t, err, "not a time")
}

func TestRefusals(t *testing.T) {
	for _, text := range []string{"", "soon", "20250131", "20250131140500", "45688.5", "1.73833E+12", "2025-02-30 10:00", "2025-01-31 10:00:00 CST", "2025-01-31"} {
		_, err := Parser{Zone: time.UTC}.Parse(text)
		assert.Error(t, err, text)
	}
}

func TestATimeWithNoYear(t *testing.T) {
	for text, want := range map[string]int{"Mar  4 10:00:00": 2026, "Mar  4 10:00:01": 2025, "Feb 29 10:00:00": 2024} {
		s := Series{Parser: Parser{Zone: time.UTC}, Latest: time.Date(2026, time.March, 4, 10, 0, 0, 0, time.UTC)}
		got, _, err := s.Read(text)
		require.NoError(t, err)
		assert.Equal(t, want, got.Year(), text)
	}
}

func TestTimesWithNoYearFollowEachOther(t *testing.T) {
	for _, c := range []struct {
		year  int
		days  []string
		years []int
	}{
		{0, []string{"Nov 30", "Dec 24", "Dec 31"}, []int{2025, 2025, 2025}},
		{0, []string{"Dec 31", "Dec 24", "Nov 30"}, []int{2025, 2025, 2025}},
		{0, []string{"Nov 30", "Jan 2", "Dec 31", "Jan 3"}, []int{2025, 2026, 2025, 2026}},
		{0, []string{"Feb 1", "Nov 1"}, []int{2026, 2026}},
		{0, []string{"Feb 28", "Feb 29", "Mar 1"}, []int{2024, 2024, 2024}},
		{2014, []string{"Oct 5", "Jan 5"}, []int{2014, 2015}},
	} {
		s := Series{Parser: Parser{Zone: time.UTC}, Year: c.year, Latest: time.Date(2026, time.December, 25, 10, 0, 0, 0, time.UTC)}
		var years []int
		for _, day := range c.days {
			got, _, err := s.Read(day + " 09:00:00")
			require.NoError(t, err)
			years = append(years, got.Year()+s.YearsBack)
		}
		for i := range years {
			years[i] -= s.YearsBack
		}
		assert.Equal(t, c.years, years, c.days)
	}
}

func FuzzSeries(f *testing.F) {
	for _, text := range []string{"Mar  4 10:00:00", "04/03/2026 10:00 PM +01", "4 March 2026, 10:00", "1738332300.5"} {
		f.Add(text, 0)
	}
	f.Fuzz(func(t *testing.T, text string, year int) {
		s := Series{Parser: Parser{Zone: time.UTC}, Year: year, Latest: time.Unix(1_800_000_000, 0)}
		got, ifMonthFirst, err := s.Read(text)
		if err == nil && s.Guessed > 0 {
			require.False(t, got.After(s.Latest))
		}
		if !ifMonthFirst.IsZero() {
			require.Equal(t, int(got.Month()), ifMonthFirst.Day())
		}
	})
}
