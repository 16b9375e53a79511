package replay

import (
	"context"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// A trial is one policy on scratch stores, for one goroutine.
type trial struct {
	evaluator *adaptauth.Evaluator
	inside    policy.Internals[adaptauth.Request, adaptauth.Decision, adaptauth.Explanation]
	policy    *policy.Policy
	history   adaptauth.HistoryStore
	ledger    *scratchLedger
	facts     declaredFacts
	now       time.Time // of the change that is being made to an account

	watchesSite   bool
	isUnderAttack bool
}

func newTrial(cfg *Config, source *adaptauth.Policy, log *Log) (*trial, error) {
	history, err := adaptauth.NewMemoryStore(cfg.Limits)
	if err != nil {
		return nil, err
	}
	t := &trial{history: history, ledger: newScratchLedger(), facts: source.Facts}
	t.watchesSite = !source.Disabled && uses(source.Conditions(), policy.NameUnderAttack)
	scratch := cfg.Base
	scratch.Policy, scratch.Observer, scratch.History, scratch.Ledger = *source, nil, history, t.ledger
	scratch.Policy.RotateTokens = log.rotatesTokens() // clients bring the tokens that they were really given
	scratch.Now = func() time.Time { return t.now }
	t.evaluator, err = adaptauth.New(scratch)
	if err != nil {
		return nil, err
	}
	t.inside = policy.Inside(t.evaluator)
	t.policy = t.inside.Policy()
	if !slices.ContainsFunc(log.asides, func(r row) bool { return r.outcome == provider.Changed }) {
		t.ledger.keepOnly(t.policy.Needs)
	}
	return t, nil
}

func uses(conditions []adaptauth.ConditionName, name policy.Name) bool {
	return slices.Contains(conditions, adaptauth.ConditionName(name))
}

func (l *Login) request() adaptauth.Request {
	req := adaptauth.Request{
		UserID: l.UserID, IP: l.IP, Time: l.Time,
		UserAgent: l.UserAgent, Device: l.Device, Application: l.Application,
		Method: l.Method, Guess: l.Guess, CaptchaPassed: l.CaptchaPassed, Sending: l.role == sending,
		// A failure with a second factor is a wrong code. A success that names no method is a
		// whole login, which the policy sees at its password.
		SecondFactor: l.SecondFactor && (!l.Succeeded || l.Method != ""),
	}
	if l.step != nil {
		req.Device, req.Guess = l.step.Token, l.step.guess
	}
	return req
}

func (l *Login) past() policy.Past {
	past := policy.Past{SolvesCaptcha: l.Succeeded, Token: l.Device, SecondFactor: l.SecondFactor, Trusted: l.SecondFactor}
	if s := l.step; s != nil {
		past.Token, past.Trusted, past.SharedComputer = s.Kept, s.Remembered, s.SharedComputer
	}
	switch {
	case l.role == confirmation:
		past.End = policy.EndConfirmed
	case l.step != nil && l.step.Kind == adaptauth.EventUnfinished:
		past.End = policy.EndUnfinished
	case l.Interim:
	case l.Succeeded:
		past.End = policy.EndLoggedIn
	default:
		past.End = policy.EndWrong
	}
	return past
}

// A ruling is one policy's answers.
type ruling struct {
	decision     *adaptauth.Decision
	rules        *[]adaptauth.RuleResult
	afterCaptcha **adaptauth.Explanation
}

// An asker is [trial.glance], [trial.explain] or [trial.play].
type asker func(t *trial, ctx context.Context, login *Login, req adaptauth.Request, to ruling) error

// glance decides a login and changes nothing.
func (t *trial) glance(ctx context.Context, login *Login, req adaptauth.Request, to ruling) error {
	return look(login, req, to, func(req adaptauth.Request) (x adaptauth.Explanation, err error) {
		x.Decision, err = t.evaluator.Evaluate(ctx, req)
		return x, err
	})
}

// explain is glance with the evidence.
func (t *trial) explain(ctx context.Context, login *Login, req adaptauth.Request, to ruling) error {
	return look(login, req, to, func(req adaptauth.Request) (adaptauth.Explanation, error) { return t.evaluator.Explain(ctx, req) })
}

// look asks about a login, and again if it is taken to solve a CAPTCHA.
func look(login *Login, req adaptauth.Request, to ruling, ask func(adaptauth.Request) (adaptauth.Explanation, error)) error {
	x, err := ask(req)
	*to.decision, *to.rules, *to.afterCaptcha = x.Decision, x.Rules, nil
	if err == nil && x.NeedsCaptcha() && login.Succeeded {
		req.CaptchaPassed = true
		x, err = ask(req)
		*to.afterCaptcha = new(x)
	}
	return err
}

// play decides a login and records it, as a service would. It leaves any evidence as it is.
func (t *trial) play(ctx context.Context, login *Login, req adaptauth.Request, to ruling) error {
	past, solved := login.past(), login.step != nil && req.CaptchaPassed
	if solved { // Try first asks for the CAPTCHA, which counts toward an attack, and logs only what it then decides
		req.CaptchaPassed, past.SolvesCaptcha = false, true
	}
	r, err := t.inside.Rerun(ctx, req, past)
	if solved && r.AfterCaptcha != nil {
		r.Decision, r.AfterCaptcha = *r.AfterCaptcha, nil
	}
	t.isUnderAttack = r.AttackStarted || t.isUnderAttack && !r.AttackEnded
	*to.decision = r.Decision
	switch {
	case r.AfterCaptcha == nil:
		*to.afterCaptcha = nil
	case *to.afterCaptcha == nil:
		*to.afterCaptcha = &adaptauth.Explanation{Decision: *r.AfterCaptcha}
	default:
		(*to.afterCaptcha).Decision = *r.AfterCaptcha
	}
	return err
}

// record makes what one of the log's asides tells of happen.
func (t *trial) record(ctx context.Context, aside *Login) (err error) {
	req, s := aside.request(), aside.step
	switch t.now = aside.Time; {
	case s == nil || s.Kind == adaptauth.EventDecision:
		req.SecondFactor, req.Sending = false, false
		_, err = t.inside.Rerun(ctx, req, policy.Past{End: policy.EndAbandoned})
	case s.Kind == adaptauth.EventCopy:
		_, err = t.inside.Rerun(ctx, req, policy.Past{End: policy.EndCopied})
	case s.Kind == adaptauth.EventRelearn:
		t.isUnderAttack, err = false, t.evaluator.Relearn(ctx)
	default:
		err = t.change(ctx, aside)
	}
	return err
}

func (t *trial) change(ctx context.Context, aside *Login) error {
	c := adaptauth.Change{Kind: aside.step.Kind, UserID: aside.UserID, Login: aside.step.Login}
	if c.UserID == "" {
		c.IP = aside.IP
	}
	if aside.Device != "" {
		device, err := t.evaluator.Describe(ctx, aside.request())
		if err != nil {
			return err
		}
		c.Device = device.Device
	}
	_, err := t.evaluator.Change(ctx, c)
	return err
}

// forget frees the stores once a person is done with.
func (t *trial) forget(ctx context.Context, id string) error {
	t.ledger.clear()
	return t.history.Forget(ctx, id)
}
