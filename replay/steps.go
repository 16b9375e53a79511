package replay

import (
	"net/netip"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/replay/internal/page"
)

// firstFactors are those that wait for their second, by person. A policy mostly
// acts on the password, so the report shows a login by its stricter step.
type firstFactors map[uint32]*Result

// join is given every row in time order, and returns it as the report counts it.
func (waiting firstFactors) join(person uint32, row *row, r *Result) *Result {
	if row.role == firstFactor {
		waiting[person] = new(*r)
	}
	if len(waiting) == 0 || !row.isLogin() || waiting[person] == nil {
		return r
	}
	first, joined := waiting[person], *r
	if subscriberOf(first.IP) != subscriberOf(netip.AddrFrom16(row.ip)) {
		return r
	}
	delete(waiting, person)
	if r.Time.Sub(first.Time) > secondFactorWithin {
		return r
	}
	if isStricter(&first.Decision, &r.Decision) {
		joined.Decision, joined.AfterCaptcha = first.Decision, first.AfterCaptcha
	}
	if isStricter(&first.Compared, &r.Compared) {
		joined.Compared, joined.ComparedAfterCaptcha = first.Compared, first.ComparedAfterCaptcha
	}
	return &joined
}

func isStricter(a, b *adaptauth.Decision) bool { return page.OutcomeOf(a) < page.OutcomeOf(b) }
