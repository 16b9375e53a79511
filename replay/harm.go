package replay

import (
	"cmp"
	"slices"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/replay/internal/page"
)

// A fate is what became of a successful login. It can meet a CAPTCHA, and then be stopped or stepped up too.
type fate struct {
	stopped, steppedUp, captcha bool
	rule                        string // that did the worst of those
}

func fateOf(r *Result) fate {
	last := r.lastDecision()
	outcome := page.OutcomeOf(last)
	f := fate{outcome.Stops(), outcome == page.SteppedUp, r.Decision.NeedsCaptcha(), r.Decision.Rule}
	if f.stopped || f.steppedUp {
		f.rule = last.Rule
	}
	return f
}

func (f fate) hinders() bool { return f.stopped || f.steppedUp || f.captcha }

// harm counts the successful logins that the policy would have hindered.
type harm struct {
	ids                         []string
	isHurtAtFirstOnly           []bool      // by person; and only by the newcomerRules
	newcomerRules               []string    // which a lack of history can set off
	users                       []hindrance // by person
	stopped, steppedUp, captcha counter

	stoppedLater, steppedUpLater int // after a CAPTCHA
}

// A hindrance is what became of the successful logins of a user, or from an address.
type hindrance struct {
	logins, stopped, steppedUp, captcha uint32
	rule                                string // of the latest stop, or else step up, or else CAPTCHA
}

func (h *hindrance) add(f fate) {
	if f.captcha {
		h.captcha++
	}
	switch {
	case f.stopped:
		h.stopped++
		h.rule = f.rule
	case f.steppedUp:
		h.steppedUp++
		if h.stopped == 0 {
			h.rule = f.rule
		}
	case f.captcha && h.stopped+h.steppedUp == 0:
		h.rule = f.rule
	}
}

func (h *hindrance) shown(name string) page.Hurt {
	return page.Hurt{
		Name: name, Logins: int(h.logins), Stopped: int(h.stopped), SteppedUp: int(h.steppedUp), Captcha: int(h.captcha),
		Rule: h.rule,
	}
}

// worstHurtFirst puts one stop before any number of second factors and CAPTCHAs.
func worstHurtFirst(a, b page.Hurt) int {
	return cmp.Or(b.Stopped-a.Stopped, b.SteppedUp+b.Captcha-a.SteppedUp-a.Captcha, cmp.Compare(a.Name, b.Name))
}

func newHarm(people *people, tried *adaptauth.Policy) *harm {
	h := &harm{ids: people.ids, users: make([]hindrance, len(people.ids)), isHurtAtFirstOnly: make([]bool, len(people.ids))}
	for i, rule := range tried.Rules {
		alone := *tried
		alone.Rules = []adaptauth.Rule{rule}
		if used := alone.Conditions(); uses(used, policy.NameNoHistory) || uses(used, policy.NameStranger) {
			h.newcomerRules = append(h.newcomerRules, naming.Rule(rule.Name, i+1))
		}
	}
	return h
}

func (h *harm) add(person uint32, r *Result) {
	if !r.Succeeded {
		return
	}
	f := fateOf(r)
	h.users[person].logins++
	if r.BreakIn == nil { // stopping that is no harm to the user
		h.users[person].add(f)
		if f.hinders() {
			h.isHurtAtFirstOnly[person] = h.users[person].logins == 1 &&
				slices.Contains(h.newcomerRules, f.rule) && slices.Contains(h.newcomerRules, r.Decision.Rule)
		}
	}
	switch {
	case f.stopped:
		h.stopped.add(person)
	case f.steppedUp:
		h.steppedUp.add(person)
	}
	if !f.captcha {
		return
	}
	h.captcha.add(person)
	switch {
	case f.stopped:
		h.stoppedLater++
	case f.steppedUp:
		h.steppedUpLater++
	}
}

func (h *harm) finish() page.Harm {
	shown := page.Harm{
		Stopped: page.Count(h.stopped.Count), SteppedUp: page.Count(h.steppedUp.Count), Captcha: page.Count(h.captcha.Count),
		StoppedLater: h.stoppedLater, SteppedUpLater: h.steppedUpLater,
	}
	for person := range h.users {
		if user := &h.users[person]; user.stopped+user.steppedUp+user.captcha > 0 {
			shown.UsersHurt++
			if h.isHurtAtFirstOnly[person] {
				shown.AtFirstOnly++
			}
			shown.Users = keepFirst(shown.Users, user.shown(h.ids[person]), maxChallenged, worstHurtFirst)
		}
	}
	return shown
}
