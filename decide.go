package adaptauth

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth/internal/policy"
)

// decide runs the policy and returns the full decision, including RetryAfter and LoginRisk. The
// trace may be nil.
func decide(f *facts, p premise, trace policy.Trace) Decision {
	result := f.program.Decide(f, f.req.Time, p, trace)
	f.view.err = cmp.Or(f.view.err, f.view.habitsErr)
	d := f.program.decision(result.Verdict)
	d.Reported, d.Degraded, d.Cause = result.Reported, len(result.Causes) > 0, joinFailures(result.Causes)
	if f.decidedOn |= result.Read; f.decidedOn&policy.NeedHabits != 0 {
		d.LoginRisk = f.loginRisk
	}
	if !d.Allowed() && f.view.isRead {
		// For a lock-out, RetryAfter is when the lock ends, even if a CAPTCHA will be needed then.
		p.CaptchaPassed = !d.Captcha
		d.RetryAfter = retryAfter(f, &f.program.Policy, p)
	}
	return d
}

// retryAfter returns how long a login that is turned away must wait, if there are no more failures.
// It is zero if waiting does not help.
func retryAfter(f *facts, rules *policy.Policy, p premise) time.Duration {
	var waits []time.Duration
	for _, count := range f.program.limits.Counters {
		if reached, _ := f.hasReached(count, p.Counts); reached {
			waits = appendNew(waits, f.tally.ReachedFor(count, f.poolFor(count), p.Counts))
		}
	}
	slices.Sort(waits)
	for _, wait := range waits {
		if p.Counts.Later = wait; wait > 0 && !rules.Decide(f, f.req.Time, p, nil).Action.TurnsAway() {
			return wait
		}
	}
	return 0
}

// wouldAllow asks what the policy would do under a premise.
func wouldAllow(f *facts, p premise) bool {
	return !f.program.Decide(f, f.req.Time, p, nil).Action.TurnsAway()
}

// decision turns a verdict into a Decision, with the status and suggestion for the policy's
// workflow.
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
