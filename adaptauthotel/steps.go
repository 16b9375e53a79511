package adaptauthotel

import (
	"context"
	"errors"
	"sync"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/adaptauth/adaptauth"
)

var attackStarts, attackEnds = attribute.String("change", "start"), attribute.String("change", "end")

// stepMetrics count the steps of logins, and the locks, blocks and attacks that they bring.
type stepMetrics struct {
	steps, captchas, locks, blocks, attacks metric.Int64Counter

	with   func(...attribute.KeyValue) metric.MeasurementOption
	zeroed sync.Once
}

func newStepMetrics(meter metric.Meter, with func(...attribute.KeyValue) metric.MeasurementOption) (*stepMetrics, error) {
	var errs error
	counter := func(name, description string) metric.Int64Counter {
		made, err := meter.Int64Counter(name, metric.WithDescription(description))
		errs = errors.Join(errs, err)
		return made
	}
	m := &stepMetrics{
		steps:    counter("adaptauth.steps", "Attempts by what the policy said, and those that were then wrong"),
		captchas: counter("adaptauth.captchas.passed", "Attempts that came with a solved CAPTCHA"),
		locks:    counter("adaptauth.locks", "Failures that locked their pool"),
		blocks:   counter("adaptauth.blocks", "Failures that had their address blocked"),
		attacks:  counter("adaptauth.attacks", "Starts and ends of attacks on the whole site"),
		with:     with,
	}
	return m, errs
}

// observeChange counts the events that come once, and reports whether this is one.
func (m *stepMetrics) observeChange(ctx context.Context, event adaptauth.Event) bool {
	rule := attribute.String("rule", event.Decision.Rule)
	switch event.Kind {
	case adaptauth.EventLock:
		m.locks.Add(ctx, 1, m.with(rule, methodOf(event)))
	case adaptauth.EventBlock:
		m.blocks.Add(ctx, 1, m.with(rule))
	case adaptauth.EventAttackStart:
		m.attacks.Add(ctx, 1, m.with(attackStarts))
	case adaptauth.EventAttackEnd:
		m.attacks.Add(ctx, 1, m.with(attackEnds))
	default:
		return false
	}
	return true
}

func (m *stepMetrics) observeCall(ctx context.Context, event adaptauth.Event) {
	if !event.Attempt && event.Kind != adaptauth.EventFailure {
		return
	}
	// An alert on an increase would miss the first attack, if its series began at 1.
	m.zeroed.Do(func() {
		m.attacks.Add(ctx, 0, m.with(attackStarts))
		m.attacks.Add(ctx, 0, m.with(attackEnds))
	})
	m.steps.Add(ctx, 1, m.with(methodOf(event), attribute.String("outcome", outcomeOf(event))))
	if event.Attempt && event.Request.CaptchaPassed {
		m.captchas.Add(ctx, 1, m.with())
	}
}

func outcomeOf(event adaptauth.Event) string {
	switch {
	case event.Kind == adaptauth.EventFailure:
		return "wrong"
	case event.Decision.NeedsCaptcha():
		return "captcha"
	case event.Decision.Allowed():
		return "allowed"
	}
	return "refused"
}

func methodOf(event adaptauth.Event) attribute.KeyValue {
	switch method := event.Request.Method; method {
	case "":
		return attribute.String("method", string(adaptauth.MethodPassword))
	case adaptauth.MethodPassword, adaptauth.MethodCode, adaptauth.MethodPasskey, adaptauth.MethodProvider, adaptauth.MethodLink:
		return attribute.String("method", string(method))
	default:
		return attribute.String("method", "other")
	}
}
