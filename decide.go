package adaptauth

import (
	"errors"

	"github.com/adaptauth/adaptauth/internal/policy"
)

// decide gives the whole decision, with what it says beside the verdict. The trace may be nil.
func decide(f *facts, p premise, trace policy.Trace) Decision {
	result := f.program.Decide(f, f.req.Time, p, trace)
	d := f.program.decision(result.Verdict)
	d.Reported, d.Degraded, d.Cause = result.Reported, len(result.Causes) > 0, joinFailures(result.Causes)
	if f.decidedOn |= result.Read; f.decidedOn&policy.NeedHabits != 0 {
		d.LoginRisk = f.loginRisk
	}
	if len(f.program.limits.Counters) > 0 && !d.Allowed() {
		// Whoever is locked out is told when she can next be asked for a CAPTCHA.
		p.CaptchaPassed = !d.Captcha
		d.RetryAfter = f.book.RetryAfter(func() bool { return wouldAllow(f, p) })
	}
	return d
}

// wouldAllow asks what the policy would do under a premise, and by what the book supposes.
func wouldAllow(f *facts, p premise) bool {
	return !f.program.Decide(f, f.req.Time, p, nil).Action.TurnsAway()
}

// decision puts a verdict in the words of the policy's workflow.
func (p *program) decision(v policy.Verdict) Decision {
	d := p.decisions[v.Action]
	d.Rule, d.RedirectURL = v.Rule, v.RedirectURL
	return d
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
