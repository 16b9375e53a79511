package replay

import (
	"context"
	"slices"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// A trial is one policy on scratch stores, for one goroutine.
type trial struct {
	evaluator *adaptauth.Evaluator
	policy    *policy.Policy
	history   adaptauth.HistoryStore
	ledger    *scratchLedger
	facts     declaredFacts

	readsLedger    bool
	countsAttempts bool // so it must be told of each, and not only asked
	watchesSite    bool
	isUnderAttack  bool
}

func newTrial(cfg *Config, source *adaptauth.Policy) (*trial, error) {
	history, err := adaptauth.NewMemoryStore(cfg.Limits)
	if err != nil {
		return nil, err
	}
	t := &trial{history: history, ledger: newScratchLedger(), facts: source.Facts}
	t.watchesSite = !source.Disabled && uses(source.Conditions(), policy.NameUnderAttack)
	scratch := cfg.Base
	scratch.Policy, scratch.Observer, scratch.History, scratch.Ledger = *source, nil, history, t.ledger
	if t.watchesSite {
		scratch.Observer = t.observe
	}
	t.evaluator, err = adaptauth.New(scratch)
	if err != nil {
		return nil, err
	}
	t.policy = policy.Inside(t.evaluator).Policy()
	t.readsLedger = t.policy.Needs&policy.NeedLedger != 0
	t.countsAttempts = t.policy.Needs&(policy.NeedSite|policy.NeedAttempts) != 0
	t.ledger.keepOnly(t.policy.Needs)
	return t, nil
}

func uses(conditions []adaptauth.ConditionName, name policy.Name) bool {
	return slices.Contains(conditions, adaptauth.ConditionName(name))
}

func (t *trial) observe(_ context.Context, event adaptauth.Event) {
	if event.Kind == adaptauth.EventAttackStart || event.Kind == adaptauth.EventAttackEnd {
		t.isUnderAttack = event.Kind == adaptauth.EventAttackStart
	}
}

func (l *Login) request() adaptauth.Request {
	return adaptauth.Request{
		UserID: l.UserID, IP: l.IP, Time: l.Time,
		UserAgent: l.UserAgent, Device: l.Device, Application: l.Application,
		Method: l.Method, Guess: l.Guess, CaptchaPassed: l.CaptchaPassed, Sending: l.sends,
		// A failure with a second factor is a wrong code. A success that names no method is a
		// whole login, which the policy sees at its password.
		SecondFactor: l.SecondFactor && (!l.Succeeded || l.Method != ""),
	}
}

// A manner is how a policy is asked. Unless it counts, asking changes nothing.
type manner struct{ explains, counts bool }

// A ruling is where one policy's answers go.
type ruling struct {
	decision     *adaptauth.Decision
	rules        *[]adaptauth.RuleResult
	afterCaptcha **adaptauth.Explanation
}

// rule decides a login, and again if it is taken to solve a CAPTCHA.
func (t *trial) rule(ctx context.Context, login *Login, facts *adaptauth.Facts, m manner, to ruling) (err error) {
	req := login.request()
	req.Facts, *to.afterCaptcha = facts, nil
	*to.decision, *to.rules, err = t.ask(ctx, &req, m)
	if err != nil || !to.decision.NeedsCaptcha() || !login.Succeeded {
		return err
	}
	after := &adaptauth.Explanation{}
	req.CaptchaPassed, *to.afterCaptcha = true, after
	after.Decision, after.Rules, err = t.ask(ctx, &req, m)
	return err
}

func (t *trial) ask(ctx context.Context, req *adaptauth.Request, m manner) (adaptauth.Decision, []adaptauth.RuleResult, error) {
	var x adaptauth.Explanation
	var err error
	if m.explains { // first, or its evidence would count this very attempt
		x, err = t.evaluator.Explain(ctx, *req)
	}
	switch {
	case err != nil:
	case m.counts && t.countsAttempts:
		x.Decision, err = t.evaluator.Begin(ctx, *req)
	case !m.explains:
		x.Decision, err = t.evaluator.Evaluate(ctx, *req)
	}
	return x.Decision, x.Rules, err
}

// record does what a service would once a login has ended, as far as a rule could tell.
func (t *trial) record(ctx context.Context, login *Login, decision *adaptauth.Decision) error {
	req := login.request()
	if !t.ledger.keeps(layout.Habits) {
		req.UserAgent = ""
	}
	if !t.readsLedger {
		req.Device = "" // with one, the ledger is written to
	}
	switch {
	case login.Interim && t.countsAttempts:
		return t.evaluator.Release(ctx, req)
	case login.Interim:
	case login.Succeeded:
		req.SecondFactor = login.SecondFactor
		return t.evaluator.RecordAccess(ctx, req)
	case t.readsLedger && decision.Allowed():
		return t.evaluator.RecordFailure(ctx, req)
	}
	return nil
}

// forget frees the stores once a person is done with.
func (t *trial) forget(ctx context.Context, id string) error {
	t.ledger.clear()
	return t.history.Forget(ctx, id)
}
