package adaptauth

import (
	"context"

	"github.com/adaptauth/adaptauth/internal/attack"
	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// rerun takes a step of the past through both halves, for package replay. It differs from Try in
// that the log, and not a check, says how the step ended and which token the client was given.
func (e *Evaluator) rerun(ctx context.Context, req Request, past policy.Past) (policy.Rerun[Decision], error) {
	var r policy.Rerun[Decision]
	t, err := e.newTurn(ctx, req.asStep())
	if err != nil {
		return r, err
	}
	defer t.close(ctx)
	f := t.f
	if past.Token == req.Device {
		past.Token = f.req.Device // in its normal form
	}
	if f.program.Needs&policy.NeedLedger != 0 {
		f.parts = f.partsForRules().and(partsForOutcome).and(parts{allDevices: past.Token != ""})
	}
	if past.End != policy.EndAbandoned && past.End != policy.EndCopied {
		// Steps come one at a time, so they need no reservation. A confirmation forgives only if it has one.
		hold := counts.NoHold
		if past.End == policy.EndConfirmed {
			hold = counts.HoldByName
		}
		r.Decision = t.admit(hold)
		if t.result.Decision = r.Decision; r.Decision.NeedsCaptcha() && past.SolvesCaptcha {
			f.req.CaptchaPassed, t.premise.CaptchaPassed = true, true
			t.result.Decision = t.admit(hold)
			r.AfterCaptcha = new(t.result.Decision)
		}
	}
	err = t.endAs(past)
	r.AttackStarted, r.AttackEnded = f.siteChange == attack.Started, f.siteChange == attack.Ended
	return r, err
}

// endAs records what happened, whatever the policy has said, except that a guess which it turns away is never made.
func (t *turn) endAs(past policy.Past) (err error) {
	f := t.f
	switch {
	case past.End == policy.EndLoggedIn:
		return t.logInAs(past)
	case f.program.Needs&policy.NeedLedger == 0:
	case past.End == policy.EndWrong && t.result.Decision.Allowed():
		_, err = t.fail()
	case past.End == policy.EndConfirmed:
		return t.confirm()
	case past.End == policy.EndUnfinished, past.End == policy.EndAbandoned:
		t.login = layout.NewLoginID(f.req.Time, uint32(t.number))
		return t.leaveUnfinished()
	case past.End == policy.EndCopied:
		return t.e.endCopies(f, &layout.Login{ID: layout.NewLoginID(f.req.Time, uint32(t.number)), Device: f.attempt().Device})
	}
	return err
}

func (t *turn) logInAs(past policy.Past) error {
	f := t.f
	if f.req.UserID == "" {
		return errNobody()
	}
	kept := keeping{token: past.Token, trust: past.Trusted, isShared: past.SharedComputer}
	var login layout.Login
	if f.req.SecondFactor = past.SecondFactor; f.program.Needs&policy.NeedLedger != 0 {
		t.readForLogin()
		if t.login = f.continuedLogin(); t.login == (layout.LoginID{}) {
			t.login = layout.NewLoginID(f.req.Time, uint32(t.number))
		}
		login = t.describeKeeping(kept)
	}
	_, err := t.logIn(login, kept)
	return err
}
