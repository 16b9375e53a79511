package page

import (
	"slices"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/safetext"
)

const (
	mostColumns = 100
	day         = 24 * time.Hour
)

// A Timeline counts logins in columns of equal time.
type Timeline struct {
	Step              step
	Succeeded, Failed Chart
}

// A Chart is the columns of the successful logins, or of the failed.
type Chart []Column

type step struct {
	length time.Duration
	Name   string
}

var steps = []step{
	{time.Second, "second"}, {10 * time.Second, "10 seconds"}, {time.Minute, "minute"}, {5 * time.Minute, "5 minutes"},
	{15 * time.Minute, "15 minutes"}, {time.Hour, "hour"}, {3 * time.Hour, "3 hours"}, {6 * time.Hour, "6 hours"},
	{day, "day"}, {2 * day, "2 days"}, {7 * day, "week"}, {28 * day, "4 weeks"}, {91 * day, "13 weeks"},
	{364 * day, "52 weeks"}, {1092 * day, "3 years"},
}

// A Column is the logins of one step.
type Column struct {
	start    time.Time
	outcomes [OutcomeCount]int
	logins   int

	UnderAttack bool // at some time in it
}

// NewTimeline returns an empty timeline for logins between two times of the years 1970 to 2199.
func NewTimeline(from, to time.Time) *Timeline {
	t := &Timeline{}
	for _, t.Step = range steps {
		if to.Sub(from)/t.Step.length < mostColumns {
			break
		}
	}
	for start := from.Truncate(t.Step.length); !start.After(to); start = start.Add(t.Step.length) {
		t.Succeeded, t.Failed = append(t.Succeeded, Column{start: start}), append(t.Failed, Column{start: start})
	}
	return t
}

// Add counts a login.
func (t *Timeline) Add(when time.Time, outcome Outcome, succeeded bool) {
	chart := t.Failed
	if succeeded {
		chart = t.Succeeded
	}
	c := &chart[when.Sub(chart[0].start)/t.Step.length]
	c.logins++
	c.outcomes[outcome]++
}

// MarkAttack notes that the site was under attack at a time.
func (t *Timeline) MarkAttack(when time.Time) {
	at := when.Sub(t.Failed[0].start) / t.Step.length
	t.Succeeded[at].UnderAttack, t.Failed[at].UnderAttack = true, true
}

// HasAttack reports whether any column is marked.
func (c Chart) HasAttack() bool {
	return slices.ContainsFunc(c, func(column Column) bool { return column.UnderAttack })
}

// Legend returns the logins of each outcome in the whole chart.
func (c Chart) Legend() []Part {
	var sum Column
	for _, column := range c {
		for outcome, logins := range column.outcomes {
			sum.outcomes[outcome] += logins
		}
	}
	return sum.Parts()
}

// Half is the middle of the chart's scale.
func (c Chart) Half() int { return c.Top() / 2 }

// Top is the round number that the chart goes up to.
func (c Chart) Top() int {
	most := 0
	for i := range c {
		most = max(most, c[i].logins)
	}
	step := 2 // so that the half is round too
	for most > 15*step {
		step *= 10
	}
	return max((most+step-1)/step, 1) * step
}

// A Tick is a label of the time axis.
type Tick struct{ Label, Left string }

// Ticks returns up to six labels, each under the middle of its column.
func (t *Timeline) Ticks() (ticks []Tick) {
	const most = 6
	layout := "15:04:05"
	switch length := t.Step.length; {
	case length >= 7*day:
		layout = time.DateOnly
	case length >= day:
		layout = "Jan 2"
	case length >= time.Hour:
		layout = "Jan 2 15:04"
	case length >= time.Minute:
		layout = "15:04"
	}
	every := (len(t.Succeeded) + most - 1) / most
	for i := every / 2; i < len(t.Succeeded)-every/3; i += every {
		ticks = append(ticks, Tick{t.Succeeded[i].start.Format(layout), width(2*i+1, 2*len(t.Succeeded))})
	}
	return ticks
}

// A Part is the logins of one outcome in a column.
type Part struct {
	Outcome Outcome
	Logins  int
}

// Parts returns those that are there, from the bottom up.
func (c Column) Parts() (parts []Part) {
	for outcome := range OutcomeCount {
		if logins := c.outcomes[outcome]; logins > 0 {
			parts = append(parts, Part{outcome, logins})
		}
	}
	return parts
}

// Title gives the column's numbers in words.
func (c Column) Title() string {
	words := []string{c.start.Format(time.DateTime) + ": " + safetext.Plural(c.logins, "login")}
	for _, part := range c.Parts() {
		words = append(words, safetext.Count(part.Logins)+" "+part.Outcome.String())
	}
	if c.UnderAttack {
		words = append(words, "under attack")
	}
	return strings.Join(words, ", ")
}
