package replay

import (
	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/replay/internal/page"
)

// earlierSteps are those that wait for the rest of their login, by person. A policy mostly
// acts on the password, so the report shows a login by its strictest step.
type earlierSteps map[uint32]*Result

// join is given every row in time order, and returns it as the report counts it.
func (waiting earlierSteps) join(person uint32, row *row, r *Result) *Result {
	goesOn := row.role == firstFactor || row.role == turnedBack
	if !goesOn && (len(waiting) == 0 || !row.isLogin()) {
		return r
	}
	joined := r
	if first := waiting[person]; first != nil && first.leadsTo(&r.Login) {
		delete(waiting, person)
		joined = new(*r)
		joinRulings(&first.Decision, first.AfterCaptcha, &joined.Decision, &joined.AfterCaptcha)
		joinRulings(&first.Compared, first.ComparedAfterCaptcha, &joined.Compared, &joined.ComparedAfterCaptcha)
	}
	if goesOn {
		waiting[person] = new(*joined)
		return r
	}
	return joined
}

// leadsTo reports whether a later row is part of the same login.
func (l *Login) leadsTo(later *Login) bool {
	if l.role == firstFactor && l.step != nil && later.step != nil && l.step.Login != "" {
		return l.step.Login == later.step.Login
	}
	return subscriberOf(l.IP) == subscriberOf(later.IP) && later.Time.Sub(l.Time) <= secondFactorWithin
}

// joinRulings gives a later step the decisions of an earlier one, if those are stricter.
func joinRulings(earlier *adaptauth.Decision, afterCaptcha *adaptauth.Explanation, later *adaptauth.Decision, laterAfterCaptcha **adaptauth.Explanation) {
	if page.OutcomeOf(earlier) >= page.OutcomeOf(later) {
		return
	}
	if afterCaptcha == nil && earlier.NeedsCaptcha() {
		afterCaptcha = &adaptauth.Explanation{Decision: *later}
	}
	*later, *laterAfterCaptcha = *earlier, afterCaptcha
}
