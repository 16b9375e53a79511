// Package adaptauthotel reports what an [adaptauth.Evaluator] does as OpenTelemetry metrics.
//
// These count each step, login or challenge once:
//
//	adaptauth.outcomes           counter    method, outcome: how a step ended
//	adaptauth.logins             counter    second_factor: whole logins
//	adaptauth.challenges         counter    rule, kind: a second factor or a CAPTCHA was asked for
//	adaptauth.challenges.passed  counter    rule, kind: it was then given
//	adaptauth.refusals           counter    rule: a step was refused or redirected
//	adaptauth.sendings           counter    texts, pushes and mails that were allowed
//
// These count calls, and one login can make several:
//
//	adaptauth.decisions          counter    status, rule, degraded
//	adaptauth.reports            counter    rule: a report-only rule fired
//	adaptauth.duration           histogram  operation (the kind of event), in seconds
//	adaptauth.attempts           counter    allowed: calls to Try, Start and Begin
//	adaptauth.steps              counter    method, outcome: allowed, captcha or refused, and again if wrong
//	adaptauth.captchas.passed    counter    attempts that came with a solved one
//	adaptauth.login.failures     counter    wrong passwords and codes
//	adaptauth.login.risk         histogram  from 0 to 100, where a rule read it
//	adaptauth.source.failures    counter    source, operation
//
// These are about attacks, and about the service:
//
//	adaptauth.locks              counter    rule, method: a failure locked its pool
//	adaptauth.blocks             counter    rule: a failure had its address blocked
//	adaptauth.copies             counter    copied sessions and device tokens
//	adaptauth.attacks            counter    change: start or end
//	adaptauth.under_attack       gauge      1 or 0: see [Metrics.ReportSite]
//	adaptauth.reloads.rejected   counter    see [Metrics.ReportRejected]
//	adaptauth.data.age           gauge      name, in seconds: see [Metrics.ReportAges]
//
// No user or address is ever an attribute. A method of your own is counted as "other", so that
// requests cannot add series. This package's folder also has alert rules and a Grafana dashboard.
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

// siteTimeout keeps a store that hangs from holding up a collection.
const siteTimeout = time.Second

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
	common []attribute.KeyValue

	outcomes, logins, challenges, challengesPassed, refusals, sendings metric.Int64Counter
	decisions, reports, attempts, steps, captchas, wrong, failures     metric.Int64Counter
	locks, blocks, copies, attacks                                     metric.Int64Counter
	duration, risk                                                     metric.Float64Histogram

	// These are read at each collection.
	age         metric.Float64ObservableGauge
	underAttack metric.Int64ObservableGauge
	reloads     metric.Int64ObservableCounter
	collection  metric.Registration
	updated     atomic.Pointer[func() map[string]time.Time]
	rejected    atomic.Pointer[func() int64]
	site        atomic.Pointer[adaptauth.Evaluator]
}

// New makes the instruments. Pass [Metrics.Observe] as [adaptauth.Config.Observer],
// and then give the Evaluator to [Metrics.ReportSite].
func New(cfg Config) (*Metrics, error) {
	if cfg.MeterProvider == nil {
		cfg.MeterProvider = otel.GetMeterProvider()
	}
	meter := cfg.MeterProvider.Meter("github.com/adaptauth/adaptauth/adaptauthotel")
	var counterErrs error
	counter := func(name, description string) metric.Int64Counter {
		made, err := meter.Int64Counter("adaptauth."+name, metric.WithDescription(description))
		counterErrs = errors.Join(counterErrs, err)
		return made
	}
	m := &Metrics{
		common:           slices.Clone(cfg.Attributes),
		outcomes:         counter("outcomes", "Steps by how they ended"),
		logins:           counter("logins", "Whole logins that passed"),
		challenges:       counter("challenges", "Second factors and CAPTCHAs that a rule asked for"),
		challengesPassed: counter("challenges.passed", "Second factors and CAPTCHAs that a rule asked for, and that were given"),
		refusals:         counter("refusals", "Steps that were refused or redirected"),
		sendings:         counter("sendings", "Texts, pushes and mails that were allowed"),
		decisions:        counter("decisions", "Decisions, of which one login can take several"),
		reports:          counter("reports", "Report-only rules that fired"),
		attempts:         counter("attempts", "Logins that were about to have a password or a code checked"),
		steps:            counter("steps", "Attempts by what the policy said, and those that were then wrong"),
		captchas:         counter("captchas.passed", "Attempts that came with a solved CAPTCHA"),
		wrong:            counter("login.failures", "Wrong passwords and codes"),
		failures:         counter("source.failures", "Calls to a source that failed"),
		locks:            counter("locks", "Failures that locked their pool"),
		blocks:           counter("blocks", "Failures that had their address blocked"),
		copies:           counter("copies", "Copied sessions and device tokens that were caught"),
		attacks:          counter("attacks", "Starts and ends of attacks on the whole site"),
	}
	m.ReportAges(cfg.DataUpdated)
	m.ReportRejected(nil)
	var errs [6]error
	m.duration, errs[0] = meter.Float64Histogram("adaptauth.duration",
		metric.WithUnit("s"), metric.WithDescription("Time that a call took"),
		metric.WithExplicitBucketBoundaries(1e-6, 5e-6, 25e-6, 1e-4, 5e-4, 1e-3, 5e-3, 0.025, 0.1, 0.5, 1, 2.5, 10))
	m.risk, errs[1] = meter.Float64Histogram("adaptauth.login.risk",
		metric.WithDescription("How unusual a login was, as a percentile of honest ones"),
		metric.WithExplicitBucketBoundaries(25, 50, 70, 80, 85, 90, 95, 98, 99))
	m.age, errs[2] = meter.Float64ObservableGauge("adaptauth.data.age",
		metric.WithUnit("s"), metric.WithDescription("Time since the data was updated"))
	m.underAttack, errs[3] = meter.Int64ObservableGauge("adaptauth.under_attack",
		metric.WithDescription("1 while the whole site is under attack"))
	m.reloads, errs[4] = meter.Int64ObservableCounter("adaptauth.reloads.rejected",
		metric.WithDescription("Changed files that were not taken up"))
	m.collection, errs[5] = meter.RegisterCallback(m.collect, m.age, m.underAttack, m.reloads)
	if err := errors.Join(counterErrs, errors.Join(errs[:]...)); err != nil {
		return nil, fmt.Errorf("adaptauthotel: %w", err)
	}
	return m, nil
}

// ReportAges replaces [Config.DataUpdated]. It is for live.Service.Updated, which
// is not there until the Service has been given its observer.
func (m *Metrics) ReportAges(updated func() map[string]time.Time) { m.updated.Store(&updated) }

// ReportRejected has each collection ask how many reloads have been rejected. Give it live.Service.Rejected.
func (m *Metrics) ReportRejected(count func() int64) { m.rejected.Store(&count) }

// ReportSite has each collection ask the Evaluator whether the site is under attack, which
// takes at most one round trip. It also starts the series of the Evaluator's rules at zero.
func (m *Metrics) ReportSite(evaluator *adaptauth.Evaluator) { m.site.Store(evaluator) }

func (m *Metrics) collect(ctx context.Context, o metric.Observer) error {
	m.startFixedSeries(ctx)
	if updated := *m.updated.Load(); updated != nil {
		for name, when := range updated() {
			o.ObserveFloat64(m.age, time.Since(when).Seconds(), m.with(attribute.String("name", name)))
		}
	}
	if rejected := *m.rejected.Load(); rejected != nil {
		o.ObserveInt64(m.reloads, rejected(), m.with())
	}
	if evaluator := m.site.Load(); evaluator != nil {
		m.startRuleSeries(ctx, evaluator)
		o.ObserveInt64(m.underAttack, m.attackLevel(ctx, evaluator), m.with())
	}
	return nil
}

// attackLevel gives this process's own view while the ledger fails, since that is what decides its logins.
func (m *Metrics) attackLevel(ctx context.Context, evaluator *adaptauth.Evaluator) int64 {
	bounded, cancel := context.WithTimeout(ctx, siteTimeout)
	defer cancel()
	since, err := evaluator.AttackSince(bounded)
	if err != nil {
		m.add(ctx, m.failures, sourceIs(adaptauth.SourceLedger), operationIs(collecting))
	}
	if since.IsZero() {
		return 0
	}
	return 1
}

// Close stops the calls that each collection makes.
func (m *Metrics) Close() error { return m.collection.Unregister() }

func (m *Metrics) with(attributes ...attribute.KeyValue) metric.MeasurementOption {
	return metric.WithAttributeSet(attribute.NewSet(append(attributes, m.common...)...))
}

func (m *Metrics) add(ctx context.Context, counter metric.Int64Counter, attributes ...attribute.KeyValue) {
	counter.Add(ctx, 1, m.with(attributes...))
}
