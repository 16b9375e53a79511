package bench

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/adaptauth/adaptauth"
)

// The first two weeks fill the history. The attacks begin in March.
var (
	quietFrom   = time.Date(2026, time.January, 15, 0, 0, 0, 0, time.UTC)
	attacksFrom = time.Date(2026, time.March, 2, 0, 0, 0, 0, time.UTC)
)

type share struct{ part, whole int }

func (s *share) add(isPart bool) {
	s.whole++
	if isPart {
		s.part++
	}
}

func (s share) String() string {
	return fmt.Sprintf("%.2f%% (%d of %d)", 100*float64(s.part)/float64(max(s.whole, 1)), s.part, s.whole)
}

// A tally is what came of one play.
type tally struct {
	checked, botsIn, stealersIn share
	codes, refused              share
	quietCaptchas, captchas     share

	codesByRule map[string]int
	copies      map[string]time.Time // when each user's cookies were first taken for copied

	attacks map[actor]*course
	alarms  []alarm
}

// A course is how one attack went.
type course struct {
	attempts, unnoticed int // the second, while there was no alarm
	last                time.Time
}

type alarm struct {
	start, end time.Time
	signs      adaptauth.AttackSigns
}

func (a alarm) String() string {
	return fmt.Sprintf("on %s at %.0f failures in %v, where %.0f are usual;", a.start.Format(time.DateOnly), a.signs.Failures, a.signs.Within, a.signs.Usual)
}

func newTally() *tally {
	return &tally{
		codesByRule: map[string]int{}, copies: map[string]time.Time{},
		attacks: map[actor]*course{cloud: {}, botnet: {}, burst: {}, slow: {}, adapter: {}},
	}
}

func (t *tally) observe(_ context.Context, e adaptauth.Event) {
	switch e.Kind {
	case adaptauth.EventAttackStart:
		t.alarms = append(t.alarms, alarm{start: e.Request.Time, signs: e.Attack})
	case adaptauth.EventAttackEnd:
		t.alarms[len(t.alarms)-1].end = e.Request.Time
	case adaptauth.EventCopy:
		t.copies[e.Request.UserID] = cmp.Or(t.copies[e.Request.UserID], e.Request.Time)
	default:
	}
}

func (t *tally) add(v visit, o outcome) {
	isRight := v.password == "right"
	switch {
	case v.time.Before(quietFrom) || v.who == stale || v.who == cover:
	case v.time.Before(attacksFrom) && v.who != honest:
	case v.time.Before(attacksFrom):
		t.quietCaptchas.add(o.captcha)
	case v.who == honest:
		t.captchas.add(o.captcha)
		if isRight {
			t.codes.add(o.code)
			t.refused.add(!o.in && !o.gaveUp)
		}
		if o.code {
			t.codesByRule[o.rule]++
		}
	case v.who == stealer:
		t.stealersIn.add(o.in)
	default:
		if v.who != burst {
			t.checked.add(o.checked)
		}
		if isRight {
			t.botsIn.add(o.in)
		}
		c := t.attacks[v.who]
		c.attempts, c.last = c.attempts+1, v.time
		if len(t.alarms) == 0 || !t.alarms[len(t.alarms)-1].end.IsZero() {
			c.unnoticed++
		}
	}
}

// outlasting says for how long the alarm stayed on after a time.
func (t *tally) outlasting(last time.Time) string {
	for _, a := range t.alarms {
		switch {
		case a.start.After(last):
		case a.end.IsZero():
			return "to the end of the log"
		case a.end.After(last):
			return fmt.Sprintf("by %.1f hours", a.end.Sub(last).Hours())
		}
	}
	return "not at all"
}
