package adaptauthotel

import (
	"context"

	"go.opentelemetry.io/otel/attribute"

	"github.com/adaptauth/adaptauth"
)

// Observe is an [adaptauth.Observer].
func (m *Metrics) Observe(ctx context.Context, event adaptauth.Event) {
	switch event.Kind {
	case adaptauth.EventLock:
		m.add(ctx, m.locks, ruleIs(event.Decision.Rule), methodIs(event.Request.Method))
	case adaptauth.EventBlock:
		m.add(ctx, m.blocks, ruleIs(event.Decision.Rule))
	case adaptauth.EventAttackStart:
		m.add(ctx, m.attacks, attackStarts)
	case adaptauth.EventAttackEnd:
		m.add(ctx, m.attacks, attackEnds)
	case adaptauth.EventUnlimited: // it is a warning for the log, and no call
	default:
		m.observeCall(ctx, &event)
		m.observeOutcome(ctx, &event)
	}
}

func (m *Metrics) observeCall(ctx context.Context, event *adaptauth.Event) {
	m.duration.Record(ctx, event.Duration.Seconds(), m.with(operationIs(event.Kind)))
	for _, failure := range event.Failures {
		m.add(ctx, m.failures, sourceIs(failure.Source), operationIs(event.Kind))
	}
	switch event.Kind {
	case adaptauth.EventDecision:
		m.observeDecision(ctx, event)
	case adaptauth.EventFailure:
		m.add(ctx, m.wrong)
		m.add(ctx, m.steps, methodIs(event.Request.Method), outcomeIs(adaptauth.StepWrong))
	case adaptauth.EventCopy:
		m.add(ctx, m.copies)
	}
}

func (m *Metrics) observeDecision(ctx context.Context, event *adaptauth.Event) {
	d := &event.Decision
	m.add(ctx, m.decisions, attribute.String("status", string(d.Status)), ruleIs(d.Rule), attribute.Bool("degraded", d.Degraded))
	if risk, known := d.LoginRisk.Value(); known {
		m.risk.Record(ctx, risk, m.with())
	}
	for _, rule := range d.Reported {
		m.add(ctx, m.reports, ruleIs(rule))
	}
	if !event.Attempt {
		return
	}
	verdict := adaptauth.StepRefused
	if d.NeedsCaptcha() {
		verdict = stepCaptcha
	} else if d.Allowed() {
		verdict = stepAllowed
	}
	m.add(ctx, m.attempts, attribute.Bool("allowed", d.Allowed()))
	m.add(ctx, m.steps, methodIs(event.Request.Method), outcomeIs(verdict))
	if event.Request.CaptchaPassed {
		m.add(ctx, m.captchas)
	}
	if event.CaptchaRule != "" {
		m.add(ctx, m.challengesPassed, ruleIs(event.CaptchaRule), byCaptcha)
	}
	if event.Request.Sending && d.Allowed() {
		m.add(ctx, m.sendings)
	}
}

// observeOutcome counts the one event with which a step ends.
//
// A challenge that no rule asked for is left out, since its second factor cannot be told from a passkey that is a whole login.
func (m *Metrics) observeOutcome(ctx context.Context, event *adaptauth.Event) {
	if event.Outcome == "" {
		return
	}
	m.add(ctx, m.outcomes, methodIs(event.Request.Method), outcomeIs(event.Outcome))
	switch rule := event.Decision.Rule; {
	case event.Outcome == adaptauth.StepRefused:
		m.add(ctx, m.refusals, ruleIs(rule))
	case event.Outcome == adaptauth.StepNeedsCaptcha && rule != "":
		m.add(ctx, m.challenges, ruleIs(rule), byCaptcha)
	case event.Outcome == adaptauth.StepNeedsSecondFactor && rule != "":
		m.add(ctx, m.challenges, ruleIs(rule), bySecondFactor)
	case event.Kind == adaptauth.EventAccess:
		m.add(ctx, m.logins, secondFactorIs(event.Request.SecondFactor))
		if event.Challenge != "" {
			m.add(ctx, m.challengesPassed, ruleIs(event.Challenge), bySecondFactor)
		}
	}
}
