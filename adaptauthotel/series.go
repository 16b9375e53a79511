package adaptauthotel

import (
	"cmp"
	"context"
	"slices"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// This file names the series, and starts them at zero. An alert on an increase would miss the first
// event of a series that began at 1. They are started at each collection, since the policy can change,
// and since a global provider that has not been set yet drops what it is given.

const (
	otherMethod adaptauth.Method = "other"

	// collecting is the operation of the read that a collection makes.
	collecting adaptauth.EventKind = "metrics"

	// These are outcomes only in adaptauth.steps.
	stepAllowed adaptauth.StepOutcome = "allowed"
	stepCaptcha adaptauth.StepOutcome = "captcha"
)

var (
	attackStarts, attackEnds  = attribute.String("change", "start"), attribute.String("change", "end")
	byCaptcha, bySecondFactor = attribute.String("kind", "captcha"), attribute.String("kind", "second_factor")

	methods = []adaptauth.Method{
		adaptauth.MethodPassword, adaptauth.MethodCode, adaptauth.MethodPasskey, adaptauth.MethodProvider, adaptauth.MethodLink, otherMethod,
	}
)

func ruleIs(rule string) attribute.KeyValue          { return attribute.String("rule", rule) }
func secondFactorIs(passed bool) attribute.KeyValue  { return attribute.Bool("second_factor", passed) }
func sourceIs(s adaptauth.Source) attribute.KeyValue { return attribute.String("source", string(s)) }

func outcomeIs(o adaptauth.StepOutcome) attribute.KeyValue {
	return attribute.String("outcome", string(o))
}

func operationIs(k adaptauth.EventKind) attribute.KeyValue {
	return attribute.String("operation", string(k))
}

func methodIs(method adaptauth.Method) attribute.KeyValue {
	if method = cmp.Or(method, adaptauth.MethodPassword); !slices.Contains(methods, method) {
		method = otherMethod
	}
	return attribute.String("method", string(method))
}

func (m *Metrics) start(ctx context.Context, counter metric.Int64Counter, attributes ...attribute.KeyValue) {
	counter.Add(ctx, 0, m.with(attributes...))
}

func (m *Metrics) startFixedSeries(ctx context.Context) {
	for _, counter := range []metric.Int64Counter{m.sendings, m.captchas, m.wrong, m.copies} {
		m.start(ctx, counter)
	}
	m.start(ctx, m.attacks, attackStarts)
	m.start(ctx, m.attacks, attackEnds)
	for _, is := range []bool{false, true} {
		m.start(ctx, m.attempts, attribute.Bool("allowed", is))
		m.start(ctx, m.logins, secondFactorIs(is))
	}
	for _, method := range methods {
		for _, outcome := range []adaptauth.StepOutcome{stepAllowed, stepCaptcha, adaptauth.StepRefused, adaptauth.StepWrong} {
			m.start(ctx, m.steps, methodIs(method), outcomeIs(outcome))
		}
		for _, outcome := range []adaptauth.StepOutcome{
			adaptauth.StepPassed, adaptauth.StepWrong, adaptauth.StepNeedsSecondFactor, adaptauth.StepNeedsCaptcha, adaptauth.StepRefused,
		} {
			m.start(ctx, m.outcomes, methodIs(method), outcomeIs(outcome))
		}
	}
	for _, source := range []adaptauth.Source{adaptauth.SourceGeo, adaptauth.SourceThreats, adaptauth.SourceDirectory, adaptauth.SourceFunc} {
		m.start(ctx, m.failures, sourceIs(source), operationIs(adaptauth.EventDecision))
	}
	for _, operation := range []adaptauth.EventKind{
		adaptauth.EventDecision, adaptauth.EventAccess, adaptauth.EventFailure, adaptauth.EventUnfinished, adaptauth.EventConfirm,
		adaptauth.EventUnlock, adaptauth.EventRevoke, adaptauth.EventDisown, adaptauth.EventReset, adaptauth.EventForget,
		adaptauth.EventEndSession, adaptauth.EventCopy, adaptauth.EventRelearn,
	} {
		m.start(ctx, m.failures, sourceIs(adaptauth.SourceHistory), operationIs(operation))
		m.start(ctx, m.failures, sourceIs(adaptauth.SourceLedger), operationIs(operation))
	}
	m.start(ctx, m.failures, sourceIs(adaptauth.SourceLedger), operationIs(collecting))
}

func (m *Metrics) startRuleSeries(ctx context.Context, evaluator *adaptauth.Evaluator) {
	p := policy.Inside(evaluator).Policy()
	for _, r := range p.Rules {
		rule := ruleIs(r.Name)
		if r.ReportOnly {
			m.start(ctx, m.reports, rule)
			continue
		}
		for _, action := range []policy.Action{r.Then.Action, r.OnError.Action} {
			switch {
			case action == policy.Captcha:
				m.start(ctx, m.challenges, rule, byCaptcha)
				m.start(ctx, m.challengesPassed, rule, byCaptcha)
			case action.TurnsAway():
				m.start(ctx, m.refusals, rule)
			case action == policy.StepUp, action == policy.Continue && p.AsksByDefault:
				m.start(ctx, m.challenges, rule, bySecondFactor)
				m.start(ctx, m.challengesPassed, rule, bySecondFactor)
			}
		}
		if r.Then.Action > policy.Captcha && r.Needs&policy.NeedFailedUsers != 0 {
			m.start(ctx, m.blocks, rule)
		}
		for _, method := range methods {
			if r.Then.Action > policy.Captcha && r.Needs&policy.NeedFailures != 0 {
				m.start(ctx, m.locks, rule, methodIs(method))
			}
		}
	}
}
