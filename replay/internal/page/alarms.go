package page

import (
	"fmt"
	"time"

	"github.com/adaptauth/adaptauth/internal/safetext"
)

// Alarms are the times at which the site was under attack.
type Alarms struct {
	BySecond bool // only the second policy watches, so the counts are its own
	Found    int
	Lasted   time.Duration
	Largest  []Alarm // in time order
}

// An Alarm lasts from the attempt that set it off to the last one before it ended.
type Alarm struct {
	From, To time.Time
	GoesOn   bool // at the end of the log

	Failed int
	Barred // of the failed

	Succeeded int
	Solved    int // of the successful, those that met a CAPTCHA
}

// Summary says how often the site was under attack.
func (a *Alarms) Summary() string {
	site := "The site"
	if a.BySecond {
		site = "By the second policy, the site"
	}
	switch a.Found {
	case 0:
		return site + " was never under attack as a whole."
	case 1:
		return fmt.Sprintf("%s was under attack once, for %s.", site, safetext.Duration(a.Lasted))
	}
	return fmt.Sprintf("%s was under attack %s times, for %s in all.", site, safetext.Count(a.Found), safetext.Duration(a.Lasted))
}

// End says when the alarm ended.
func (a Alarm) End() string {
	if a.GoesOn {
		return "the log's end"
	}
	return minute(a.To)
}

// Lasting says how long the alarm was on.
func (a Alarm) Lasting() string { return safetext.Duration(a.To.Sub(a.From)) }

func (a *Alarms) write(t *terminal) {
	alarms := newTable("UNDER ATTACK FROM", "TO", ">FAILED", ">STOPPED", captchaColumn, ">SUCCESSFUL", captchaColumn)
	for _, alarm := range a.Largest {
		alarms.add(minute(alarm.From), alarm.End(),
			safetext.Count(alarm.Failed), percent(alarm.Stopped, alarm.Failed), percent(alarm.Captcha, alarm.Failed),
			safetext.Count(alarm.Succeeded), percent(alarm.Solved, alarm.Succeeded))
	}
	t.table(alarms)
	t.more(a.Found, len(a.Largest), ` that were smaller; --json marks all with "under_attack"`)
}
