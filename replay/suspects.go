package replay

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/adaptauth/adaptauth/replay/internal/page"
)

// suspects counts what the policy would have done to the logins that look like break-ins.
type suspects struct {
	found                       counter
	stopped, steppedUp, captcha int
	clearest                    []suspect
}

type suspect struct {
	Result
	order int
}

var signsClearestFirst = []Sign{SignGuessed, SignSprayed, SignDistributed}

func clearestFirst(a, b suspect) int {
	return cmp.Or(slices.Index(signsClearestFirst, a.BreakIn.Sign)-slices.Index(signsClearestFirst, b.BreakIn.Sign),
		b.BreakIn.Failures-a.BreakIn.Failures, a.order-b.order)
}

// isCrowding keeps one sprayer's many hits from filling the list.
func (s *suspects) isCrowding(r *Result) bool {
	const mostAlike = 3
	alike := 0
	for i := range s.clearest {
		if kept := &s.clearest[i]; *kept.BreakIn == *r.BreakIn && subscriberOf(kept.IP) == subscriberOf(r.IP) {
			alike++
		}
	}
	return r.BreakIn.Sign == SignSprayed && alike >= mostAlike
}

func (s *suspects) add(person uint32, r *Result) {
	if r.BreakIn == nil {
		return
	}
	s.found.add(person)
	switch f := fateOf(r); {
	case f.stopped:
		s.stopped++
	case f.steppedUp:
		s.steppedUp++
	case f.captcha:
		s.captcha++
	}
	if s.isCrowding(r) {
		return
	}
	found := suspect{*r, s.found.Logins}
	found.BreakIn = new(*r.BreakIn) // the caller gets the other
	s.clearest = keepFirst(s.clearest, found, maxChallenged, clearestFirst)
}

func (s *suspects) finish(placeOf func(netip.Addr) string) page.BreakIns {
	shown := page.BreakIns{Count: page.Count(s.found.Count), Stopped: s.stopped, SteppedUp: s.steppedUp, Captcha: s.captcha}
	for _, found := range s.clearest {
		login := shownDecisions(&found.Result)
		login.DropEvidence() // which only some runs have
		login.Place, login.Sign = placeOf(login.IP), found.BreakIn.String()
		shown.Clearest = append(shown.Clearest, login)
	}
	return shown
}
