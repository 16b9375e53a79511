// Package adaptauthotel reports what an [adaptauth.Evaluator] does as
// OpenTelemetry metrics. No user or address is ever an attribute.
//
//	adaptauth.decisions         counter    status, rule, degraded
//	adaptauth.reports           counter    rule: a report-only rule fired
//	adaptauth.duration          histogram  operation (the kind of event), in seconds
//	adaptauth.attempts          counter    allowed: calls to Try and Begin
//	adaptauth.steps             counter    method, outcome: allowed, captcha, refused or wrong
//	adaptauth.captchas.passed   counter    attempts that came with a solved one
//	adaptauth.locks             counter    rule, method: a failure locked its pool
//	adaptauth.blocks            counter    rule: a failure had its address blocked
//	adaptauth.attacks           counter    change: start or end
//	adaptauth.login.failures    counter    wrong passwords and codes
//	adaptauth.login.risk        histogram  from 0 to 100, where a rule read it
//	adaptauth.source.failures   counter    source, operation
//	adaptauth.data.age          gauge      name, in seconds
//
// A method of your own is counted as "other", so that requests cannot add series.
package adaptauthotel

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/adaptauth/adaptauth"
)

// Config is the settings of [Metrics]. The zero value is a good start.
type Config struct {
	// MeterProvider nil means the global one.
	MeterProvider metric.MeterProvider

	// Attributes go on every metric: a realm's name, say.
	Attributes []attribute.KeyValue

	// DataUpdated, if not nil, is asked at each collection when each set of data
	// was last updated, by name. mmdb.DB.Built and threatlist.Feed.Status know.
	DataUpdated func() map[string]time.Time
}

// Metrics are the instruments. They are safe for concurrent use.
type Metrics struct {
	common                       []attribute.KeyValue
	decisions, reports, failures metric.Int64Counter
	attempts, wrongLogins        metric.Int64Counter
	steps                        *stepMetrics
	duration, risk               metric.Float64Histogram
	ages                         metric.Registration
	updated                      atomic.Pointer[func() map[string]time.Time]
}

// New makes the instruments. Pass [Metrics.Observe] as [adaptauth.Config.Observer].
func New(cfg Config) (*Metrics, error) {
	if cfg.MeterProvider == nil {
		cfg.MeterProvider = otel.GetMeterProvider()
	}
	meter := cfg.MeterProvider.Meter("github.com/adaptauth/adaptauth/adaptauthotel")
	m := &Metrics{common: slices.Clone(cfg.Attributes)}
	var errs [9]error
	m.decisions, errs[0] = meter.Int64Counter("adaptauth.decisions", metric.WithDescription("Logins decided"))
	m.reports, errs[1] = meter.Int64Counter("adaptauth.reports", metric.WithDescription("Report-only rules that fired"))
	m.failures, errs[2] = meter.Int64Counter("adaptauth.source.failures",
		metric.WithDescription("Calls to a source that failed"))
	m.duration, errs[3] = meter.Float64Histogram("adaptauth.duration",
		metric.WithUnit("s"), metric.WithDescription("Time that a call took"),
		metric.WithExplicitBucketBoundaries(1e-6, 5e-6, 25e-6, 1e-4, 5e-4, 1e-3, 5e-3, 0.025, 0.1, 0.5, 1, 2.5, 10))
	m.attempts, errs[4] = meter.Int64Counter("adaptauth.attempts",
		metric.WithDescription("Logins that were about to have a password or a code checked"))
	m.wrongLogins, errs[5] = meter.Int64Counter("adaptauth.login.failures",
		metric.WithDescription("Wrong passwords and codes"))
	m.risk, errs[6] = meter.Float64Histogram("adaptauth.login.risk",
		metric.WithDescription("How unusual a login was, as a percentile of honest ones"),
		metric.WithExplicitBucketBoundaries(25, 50, 70, 80, 85, 90, 95, 98, 99))
	m.steps, errs[8] = newStepMetrics(meter, m.with)
	m.ReportAges(cfg.DataUpdated)
	m.ages, errs[7] = m.observeAges(meter)
	if err := errors.Join(errs[:]...); err != nil {
		return nil, fmt.Errorf("adaptauthotel: %w", err)
	}
	return m, nil
}

// ReportAges replaces [Config.DataUpdated]. It is for live.Service.Updated, which
// is not there until the Service has been given its observer.
func (m *Metrics) ReportAges(updated func() map[string]time.Time) { m.updated.Store(&updated) }

func (m *Metrics) observeAges(meter metric.Meter) (metric.Registration, error) {
	age, err := meter.Float64ObservableGauge("adaptauth.data.age",
		metric.WithUnit("s"), metric.WithDescription("Time since the data was updated"))
	if err != nil {
		return nil, err
	}
	return meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		updated := *m.updated.Load()
		if updated == nil {
			return nil
		}
		for name, when := range updated() {
			o.ObserveFloat64(age, time.Since(when).Seconds(), m.with(attribute.String("name", name)))
		}
		return nil
	}, age)
}

// Observe is an [adaptauth.Observer].
func (m *Metrics) Observe(ctx context.Context, event adaptauth.Event) {
	if m.steps.observeChange(ctx, event) {
		return // it is no call, and took no time
	}
	m.steps.observeCall(ctx, event)
	operation := attribute.String("operation", string(event.Kind))
	m.duration.Record(ctx, event.Duration.Seconds(), m.with(operation))
	for _, failure := range event.Failures {
		m.failures.Add(ctx, 1, m.with(attribute.String("source", string(failure.Source)), operation))
	}
	switch event.Kind {
	case adaptauth.EventDecision:
		m.observeDecision(ctx, event)
	case adaptauth.EventFailure:
		m.wrongLogins.Add(ctx, 1, m.with())
	}
}

func (m *Metrics) observeDecision(ctx context.Context, event adaptauth.Event) {
	d := event.Decision
	m.decisions.Add(ctx, 1, m.with(
		attribute.String("status", string(d.Status)),
		attribute.String("rule", d.Rule),
		attribute.Bool("degraded", d.Degraded)))
	if event.Attempt {
		m.attempts.Add(ctx, 1, m.with(attribute.Bool("allowed", d.Allowed())))
	}
	if risk, known := d.LoginRisk.Value(); known {
		m.risk.Record(ctx, risk, m.with())
	}
	for _, rule := range d.Reported {
		m.reports.Add(ctx, 1, m.with(attribute.String("rule", rule)))
	}
}

// Close stops the calls to [Config.DataUpdated].
func (m *Metrics) Close() error { return m.ages.Unregister() }

func (m *Metrics) with(attributes ...attribute.KeyValue) metric.MeasurementOption {
	return metric.WithAttributeSet(attribute.NewSet(append(attributes, m.common...)...))
}
