package prover

import (
	"fmt"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/sat"
)

const week = 7 * 24 * time.Hour

// endOfTime is the first time that a request cannot have.
var endOfTime = time.Date(2200, time.January, 1, 0, 0, 0, 0, time.UTC)

// A timeline is all that makes the time of a login matter.
type timeline struct {
	hours  []*policy.LocalTime
	bounds []time.Time // at which rules start and stop
}

func (m *model) time() *choice[time.Time] {
	return choose(m, "time", func(l *Login, t time.Time) string {
		l.Time = t.UTC()
		if len(m.times.hours) > 0 {
			t = t.In(m.times.hours[0].Zone)
		}
		return "on " + t.Format("Monday 2 January 2006 at 15:04 MST")
	})
}

func (m *model) atLocalTime(l *policy.LocalTime) bit {
	// Two zones can share a name, so a zone is the same as another only if its clock always is.
	zone := m.zones[l.Zone]
	if zone == 0 {
		var changes []int64
		for t := m.Now; t.Before(endOfTime) && m.Spend(50); t = nextChange(t, l.Zone) {
			_, offset := t.In(l.Zone).Zone()
			changes = append(changes, t.Unix(), int64(offset))
		}
		zone = m.numberOf("zone", fmt.Sprint(changes))
		m.zones[l.Zone] = zone
	}
	key, c := fmt.Sprint(l.Days, l.Hours, zone), m.time()
	if _, exists := c.byKey[key]; !exists {
		m.times.hours = append(m.times.hours, l)
	}
	return c.where(m, key, l.Contains)
}

func (m *model) runs(r *policy.Rule) bit {
	if !r.IsTemporary() {
		return sat.True
	}
	m.times.bounds = append(m.times.bounds, r.From, r.Until)
	return m.time().where(m, fmt.Sprint(r.From.UTC(), r.Until.UTC()), r.RunsAt)
}

// nextChange returns a later time, before which a zone's offset stays as it is.
func nextChange(t time.Time, zone *time.Location) time.Time {
	switch _, end := t.In(zone).ZoneBounds(); {
	case end.IsZero():
		return endOfTime
	case !end.After(t): // on the last day of a leap year, the bound that is given has passed
		return t.Add(time.Hour)
	default:
		return end
	}
}

// sample cuts the future into stretches in which no clock is changed and no rule starts or
// stops. Within one, all repeats each week, so the edges of its first week are enough.
func (line *timeline) sample(m *model) {
	if len(line.hours)+len(line.bounds) == 0 {
		return
	}
	c, seen := m.time(), map[string]bool{}
	c.samples = []time.Time{m.Now}
	var end time.Time
	for start := m.Now; start.Before(endOfTime) && m.Spend(50*len(line.hours)+len(line.bounds)); start = end {
		ends, kind := []time.Time{endOfTime}, []int{0}
		for _, bound := range line.bounds {
			if bound.After(start) {
				ends = append(ends, bound)
				kind[0]++
			}
		}
		for _, l := range line.hours {
			_, offset := start.In(l.Zone).Zone()
			ends, kind = append(ends, nextChange(start, l.Zone)), append(kind, offset)
		}
		if end = slices.MinFunc(ends, time.Time.Compare); seen[fmt.Sprint(kind)] {
			continue
		}
		seen[fmt.Sprint(kind)] = end.Sub(start) >= week
		c.samples = append(c.samples, start)
		for i, l := range line.hours {
			local := start.In(time.FixedZone("", kind[i+1]))
			for day := 0; day <= 7 && m.Spend(100); day++ {
				for _, minute := range l.Hours.Edges() {
					t := time.Date(local.Year(), local.Month(), local.Day()+day, 0, minute, 0, 0, local.Location())
					if t.After(start) && t.Before(end) {
						c.samples = append(c.samples, t)
					}
				}
			}
		}
	}
}
