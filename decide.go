package adaptauth

import (
	"errors"

	"github.com/adaptauth/adaptauth/internal/lockout"
)

// A verdict is a decision that a policy can reach, with its rank.
type verdict struct {
	Decision
	strictness int
}

func (v *verdict) turnsAway() bool { return v.strictness > StepUp.strictness() }

// stricter prefers a on a tie. Either may be nil.
func stricter(a, b *verdict) *verdict {
	if a == nil || b != nil && b.strictness > a.strictness {
		return b
	}
	return a
}

// decide gives the whole decision, with what it says beside the verdict.
func decide(f *facts) Decision {
	d := f.program.run(f)
	d.LoginRisk = f.loginRisk
	if len(f.program.limits.Counters) > 0 && !d.Allowed() {
		// Whoever is locked out is told when she can next be asked for a CAPTCHA.
		d.RetryAfter = f.book.RetryAfter(func() bool { return wouldAllow(f, !d.Captcha) })
	}
	return d
}

// wouldAllow decides again, by what the book supposes, and leaves no trace of that.
func wouldAllow(f *facts, captchaPassed bool) bool {
	trace, risk, wasPassed := f.trace, f.loginRisk, f.req.CaptchaPassed
	f.trace, f.req.CaptchaPassed = nil, captchaPassed
	allowed := f.program.run(f).Allowed()
	f.trace, f.loginRisk, f.req.CaptchaPassed = trace, risk, wasPassed
	return allowed
}

// run runs the rules in order, and the first that fires decides.
//
// A rule that a failed source leaves unsettled does not fire, and the rest
// still run, but it sets a floor under their result. For a raising rule the
// floor is OnError. For a lowering rule it is the rule's own action, so that
// skipping it cannot hand the login to a laxer rule below.
func (p *program) run(f *facts) Decision {
	var (
		result, floor *verdict
		reported      []string
		causes        []error
	)
	for _, r := range p.rules {
		outcome := r.try(f)
		if r.reportOnly {
			if outcome == yes {
				reported = append(reported, r.name)
			}
			continue
		}
		if outcome == failed {
			floor = stricter(floor, r.floor(f.req.CaptchaPassed))
			causes = appendNew(causes, f.blamed...)
			if r.stopsAStranger(f) {
				floor = stricter(floor, r.then)
			}
		}
		if outcome == yes {
			result = r.then
			break
		}
	}
	if result == nil {
		result = p.otherwise
		f.blamed = nil
		if result.Captcha && f.req.CaptchaPassed || p.otherwiseRelaxes && isEnabled(f) != yes {
			result = p.usual
			causes = appendNew(causes, f.blamed...)
		}
	}
	d := stricter(result, floor).Decision
	d.Reported = reported
	d.Degraded = len(causes) > 0
	d.Cause = joinFailures(causes)
	return d
}

// floor returns what stands in for the rule when it cannot be settled.
func (r *rule) floor(captchaPassed bool) *verdict {
	if r.onError.Captcha && captchaPassed {
		return r.afterCaptcha
	}
	return r.onError
}

// try tests one rule.
func (r *rule) try(f *facts) truth {
	f.blamed = nil
	if !r.runsAt(f.req.Time) {
		f.trace.skipRule(r)
		return no
	}
	if f.countsOnly && r.asksOthers && r.needs&needFailures == 0 {
		return no
	}
	if r.action == Captcha && f.req.CaptchaPassed {
		f.trace.passOver(r)
		return no
	}
	outcome := r.test(f)
	if outcome == yes && !r.raises {
		outcome = r.isEarned(f)
	}
	f.trace.finishRule(r, outcome)
	return outcome
}

func (r *rule) test(f *facts) truth {
	return r.when.Eval(func(c *check) truth {
		result := c.test(f)
		f.trace.addEvidence(f, c, result)
		if result == unknown && r.raises {
			return no
		}
		return result
	})
}

// stopsAStranger reports whether an unsettled rule would turn an attempt away on what
// this process has counted, were the request a stranger's. A store that is down or
// flooded cannot say whose it is, and a botnet must not gain by that. A token that
// cannot be looked up may be the owner's, so it is at most asked for a CAPTCHA.
func (r *rule) stopsAStranger(f *facts) bool {
	if !f.isAttempt || r.needs&needCounts == 0 || !r.then.turnsAway() {
		return false
	}
	_ = f.readLedger() // if that fails, the book has what this process knows
	if pool, _ := f.book.Pool(); f.book.KnowsDevice() || pool == lockout.Unverified && r.action != Captcha {
		return false
	}
	trace := f.trace
	f.trace, f.presumesStranger = nil, true
	defer func() { f.trace, f.presumesStranger = trace, false }()
	return r.test(f) == yes
}

// isEarned reports whether the account may have a lowering rule whose condition holds.
func (r *rule) isEarned(f *facts) truth {
	enabled := isEnabled(f)
	if enabled == yes || enabled == failed && !r.action.relaxes() { // Continue grants nothing, so it can stand
		return yes
	}
	f.trace.addAccount(f, enabled)
	return enabled
}

// isEnabled reports whether the account may log in. The directory is asked for
// that alone only if it says that it knows.
func isEnabled(f *facts) truth {
	atHand := f.req.Profile != nil || f.profileFact.fetched && f.profileFact.err == nil
	if !atHand && (!f.people.Disabled || f.countsOnly) {
		return yes
	}
	profile, err := f.profile()
	switch {
	case err != nil:
		return f.blame(err)
	case profile.Disabled:
		return no
	}
	return yes
}

func joinFailures(causes []error) error {
	if len(causes) == 0 {
		return nil
	}
	all := make(sourceErrors, len(causes))
	for i, cause := range causes {
		all[i], _ = errors.AsType[*SourceError](cause)
	}
	return all
}
