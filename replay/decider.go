package replay

import (
	"context"
	"fmt"

	"github.com/adaptauth/adaptauth"
)

// A decider decides logins by both policies, and records them.
type decider struct {
	first, second *trial // the second may be nil
	explainsAll   bool
	examples      examples // nil unless there is to be a page
}

func newDecider(cfg *Config) (*decider, error) {
	first, err := newTrial(cfg, &cfg.Base.Policy)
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
	d.second, err = newTrial(cfg, cfg.Compare)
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
func (d *decider) decide(ctx context.Context, index int, r *Result) error {
	var err error
	if d.examples == nil {
		err = d.ask(ctx, r, manner{explains: d.explainsAll, counts: true})
	} else {
		err = d.askForPage(ctx, index, r)
	}
	if err == nil {
		err = d.first.record(ctx, &r.Login, &r.Decision)
	}
	if err == nil && d.second != nil {
		err = d.second.record(ctx, &r.Login, &r.Compared)
	}
	r.UnderAttack = d.watcher() != nil && d.watcher().isUnderAttack
	return err
}

// askForPage looks before it counts, since only its decision shows whether a login is wanted as an example.
func (d *decider) askForPage(ctx context.Context, index int, r *Result) error {
	if err := d.ask(ctx, r, manner{explains: d.explainsAll}); err != nil {
		return err
	}
	if d.examples.wants(index, r) {
		example := *r
		if err := d.ask(ctx, &example, manner{explains: true}); err != nil {
			return err
		}
		d.examples.add(index, &example)
	}
	if d.first.countsAttempts || d.second != nil && d.second.countsAttempts {
		return d.ask(ctx, r, manner{explains: d.explainsAll, counts: true})
	}
	return nil
}

// ask reads the facts for both policies first, so that neither counts a login that the other refuses.
func (d *decider) ask(ctx context.Context, r *Result, m manner) error {
	var secondFacts *adaptauth.Facts
	firstFacts, err := d.first.facts.of(&r.Login)
	if err == nil && d.second != nil {
		secondFacts, err = d.second.facts.of(&r.Login)
	}
	if err == nil {
		err = d.first.rule(ctx, &r.Login, firstFacts, m, ruling{&r.Decision, &r.Rules, &r.AfterCaptcha})
	}
	if err == nil && d.second != nil {
		err = d.second.rule(ctx, &r.Login, secondFacts, m, ruling{&r.Compared, &r.ComparedRules, &r.ComparedAfterCaptcha})
	}
	return err
}
