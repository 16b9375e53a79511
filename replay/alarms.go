package replay

import (
	"cmp"
	"slices"

	"github.com/adaptauth/adaptauth/replay/internal/page"
)

// alarms finds the times at which a policy held the site to be under attack. It is given every row, in time order.
type alarms struct {
	shown page.Alarms
	open  *page.Alarm
}

// newAlarms returns nil if no policy watches the site.
func newAlarms(d *decider) *alarms {
	if d.watcher() == nil {
		return nil
	}
	return &alarms{shown: page.Alarms{BySecond: d.watcher() == d.second}}
}

func (a *alarms) add(r *Result) {
	if !r.UnderAttack {
		a.end()
		return
	}
	if a.open == nil {
		a.open = &page.Alarm{From: r.Time}
	}
	a.open.To = r.Time
	outcome := page.OutcomeOf(&r.Decision)
	if a.shown.BySecond {
		outcome = page.OutcomeOf(&r.Compared)
	}
	switch {
	case r.Interim:
	case !r.Succeeded:
		a.open.Failed++
		a.open.Add(outcome)
	default:
		a.open.Succeeded++
		if outcome == page.Captcha {
			a.open.Solved++
		}
	}
}

func (a *alarms) end() {
	if a.open == nil {
		return
	}
	a.shown.Found++
	a.shown.Lasted += a.open.To.Sub(a.open.From)
	a.shown.Largest = keepFirst(a.shown.Largest, *a.open, maxChallenged, func(x, y page.Alarm) int {
		return cmp.Or(y.Failed-x.Failed, x.From.Compare(y.From))
	})
	a.open = nil
}

func (a *alarms) finish() *page.Alarms {
	if a.open != nil {
		a.open.GoesOn = true
	}
	a.end()
	slices.SortFunc(a.shown.Largest, func(x, y page.Alarm) int { return x.From.Compare(y.From) })
	return &a.shown
}
