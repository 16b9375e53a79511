package replay

import (
	"context"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/storeconfig"
)

// A trial is one policy on scratch stores, for one goroutine.
type trial struct {
	evaluator   *adaptauth.Evaluator
	history     adaptauth.HistoryStore
	ledger      *scratchLedger
	readsLedger bool
	facts       map[adaptauth.FactName]adaptauth.FactType
}

func newTrial(cfg *Config, policy *adaptauth.Policy) (*trial, error) {
	history, err := adaptauth.NewMemoryStore(cfg.Limits)
	if err != nil {
		return nil, err
	}
	t := &trial{history: history, ledger: newScratchLedger(policy), readsLedger: storeconfig.NeedsLedger(*policy)}
	t.facts = policy.Facts
	scratch := cfg.Base
	scratch.Policy, scratch.Observer, scratch.History, scratch.Ledger = *policy, nil, history, t.ledger
	t.evaluator, err = adaptauth.New(scratch)
	if err != nil {
		return nil, err
	}
	return t, nil
}

func (l *Login) request() adaptauth.Request {
	return adaptauth.Request{
		UserID: l.UserID, IP: l.IP, Time: l.Time,
		UserAgent: l.UserAgent, Device: l.Device, Application: l.Application,
		Method: l.Method, Guess: l.Guess, CaptchaPassed: l.CaptchaPassed,
	}
}

// request has the facts that the trial's policy declares.
func (t *trial) request(login *Login) adaptauth.Request {
	req := login.request()
	req.Facts = login.facts(t.facts)
	return req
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
