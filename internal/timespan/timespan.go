// Package timespan reads lengths of time, hours of the day and days of the week, as people write them.
package timespan

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/safetext"
)

const (
	day           = 24 * time.Hour
	minutesPerDay = 24 * 60
)

var (
	daysPattern = regexp.MustCompile(`^(\d{1,5})d(\d.*)?$`)
	spaceAtUnit = regexp.MustCompile(` ?([a-z]+) ?`)
)

// ParseDuration is [time.ParseDuration] with days too, for a length above zero.
func ParseDuration(text string) (time.Duration, error) {
	rest, days := spaceAtUnit.ReplaceAllString(strings.TrimSpace(text), "$1"), 0
	if match := daysPattern.FindStringSubmatch(rest); match != nil {
		days, _ = strconv.Atoi(match[1])
		rest = "0s" + match[2]
	}
	length, err := time.ParseDuration(rest)
	length += time.Duration(days) * day
	if err != nil || length <= 0 {
		return 0, fmt.Errorf("%s is not a time above zero with a unit, such as 30s, 15m, 24h or 30d", safetext.Quote(text))
	}
	return length, nil
}

// Hours is a part of each day, in minutes after midnight. It may run past the next midnight.
type Hours struct{ from, until int }

var hoursPattern = regexp.MustCompile(`^\s*(\d\d?):([0-5]\d)\s*[-–]\s*(\d\d?):([0-5]\d)\s*$`)

// ParseHours reads "08:00-18:00". No text means all day.
func ParseHours(text string) (Hours, error) {
	if text == "" {
		return Hours{0, minutesPerDay}, nil
	}
	var h Hours
	if match := hoursPattern.FindStringSubmatch(text); match != nil {
		h = Hours{minutes(match[1], match[2]), minutes(match[3], match[4])}
	}
	if h.from == h.until || h.from >= minutesPerDay || h.until > minutesPerDay {
		return Hours{}, fmt.Errorf(`the hours %s are not two different times of day, such as "08:00-18:00"`, safetext.Quote(text))
	}
	return h, nil
}

func minutes(hourText, minuteText string) int {
	hour, _ := strconv.Atoi(hourText)
	minute, _ := strconv.Atoi(minuteText)
	return 60*hour + minute
}

// Contain reports whether the wall clock of t is within the hours, and on which day they started.
func (h Hours) Contain(t time.Time) (started time.Weekday, within bool) {
	hour, minute, _ := t.Clock()
	now := 60*hour + minute
	switch {
	case h.from < h.until:
		return t.Weekday(), h.from <= now && now < h.until
	case now < h.until:
		return (t.Weekday() + 6) % 7, true
	}
	return t.Weekday(), h.from <= now
}

// Edges returns the minutes after midnight at which the result of Contain can change.
func (h Hours) Edges() [3]int { return [3]int{h.from, h.until, 0} }

// ParseDays reads a day such as "mon" or "Monday", or a run of them such as "mon-fri".
func ParseDays(text string) ([]time.Weekday, error) {
	firstText, lastText, isRun := strings.Cut(strings.ReplaceAll(text, "–", "-"), "-")
	if !isRun {
		lastText = firstText
	}
	first, firstOK := weekday(firstText)
	last, lastOK := weekday(lastText)
	if !firstOK || !lastOK {
		return nil, fmt.Errorf("%s is not a day, such as mon, or a run of days, such as mon-fri", safetext.Quote(text))
	}
	days := []time.Weekday{first}
	for d := first; d != last; {
		d = (d + 1) % 7
		days = append(days, d)
	}
	return days, nil
}

func weekday(text string) (time.Weekday, bool) {
	text = strings.ToLower(strings.TrimSpace(text))
	for d := time.Sunday; d <= time.Saturday; d++ {
		if len(text) >= 3 && strings.HasPrefix(strings.ToLower(d.String()), text) {
			return d, true
		}
	}
	return 0, false
}
