package replay

import (
	"context"
	"fmt"
)

// A decider decides logins by both policies, and records them.
type decider struct {
	first, second *trial // the second may be nil
	explainsAll   bool
	examples      examples // nil unless there is to be a page
}

func newDecider(cfg *Config, log *Log) (*decider, error) {
	first, err := newTrial(cfg, &cfg.Base.Policy, log)
	if err != nil {
		return nil, err
	}
	d := &decider{first: first, explainsAll: cfg.Evidence}
	if cfg.HTML != nil {
		d.examples = examples{}
	}
	if cfg.Compare == nil {
		return d, nil
	}
	d.second, err = newTrial(cfg, cfg.Compare, log)
	if err != nil {
		return nil, fmt.Errorf("the second policy: %w", err)
	}
	return d, nil
}

func (d *decider) trials() []*trial {
	if d.second == nil {
		return []*trial{d.first}
	}
	return []*trial{d.first, d.second}
}

// watcher returns the first trial that looks out for attacks on the whole site, or nil.
func (d *decider) watcher() *trial {
	switch {
	case d.first.watchesSite:
		return d.first
	case d.second != nil && d.second.watchesSite:
		return d.second
	}
	return nil
}

// decide fills in a result that has its login, which is the log's row at index.
// Evidence is gathered first, or it would count this very attempt.
func (d *decider) decide(ctx context.Context, index int, r *Result) (err error) {
	if d.explainsAll {
		err = d.ask(ctx, r, (*trial).explain)
	}
	if err == nil && d.examples != nil {
		err = d.offerAsExample(ctx, index, r.withoutDecisions())
	}
	if err == nil {
		err = d.ask(ctx, r, (*trial).play)
	}
	r.UnderAttack = d.watcher() != nil && d.watcher().isUnderAttack
	return err
}

func (r *Result) withoutDecisions() Result {
	return Result{Login: r.Login, UnknownName: r.UnknownName, BreakIn: r.BreakIn}
}

// offerAsExample takes a glance first, since only its decision shows whether a login is wanted.
func (d *decider) offerAsExample(ctx context.Context, index int, r Result) error {
	if err := d.ask(ctx, &r, (*trial).glance); err != nil || !d.examples.wants(index, &r) {
		return err
	}
	err := d.ask(ctx, &r, (*trial).explain)
	d.examples.add(index, &r)
	return err
}

// ask reads the facts for both policies first, so that neither counts a login that the other refuses.
func (d *decider) ask(ctx context.Context, r *Result, how asker) (err error) {
	first := r.request()
	second := first
	first.Facts, err = d.first.facts.of(&r.Login)
	if err == nil && d.second != nil {
		second.Facts, err = d.second.facts.of(&r.Login)
	}
	if err == nil {
		err = how(d.first, ctx, &r.Login, first, ruling{&r.Decision, &r.Rules, &r.AfterCaptcha})
	}
	if err == nil && d.second != nil {
		err = how(d.second, ctx, &r.Login, second, ruling{&r.Compared, &r.ComparedRules, &r.ComparedAfterCaptcha})
	}
	return err
}

// record gives one of the log's asides to both policies.
func (d *decider) record(ctx context.Context, aside *Login) error {
	for _, t := range d.trials() {
		if err := t.record(ctx, aside); err != nil {
			return err
		}
	}
	return nil
}
