package replay

import (
	"context"
	"fmt"

	"github.com/adaptauth/adaptauth"
)

// A decider decides logins by both policies, and records them. It is for one goroutine.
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

// decide fills in a result that has its login, which is the log's row at index.
func (d *decider) decide(ctx context.Context, index int, r *Result) error {
	ask := d.evaluate
	if d.explainsAll {
		ask = d.explain
	}
	if err := ask(ctx, r); err != nil {
		return err
	}
	if d.examples != nil && d.examples.wants(index, r) {
		example := *r
		if err := d.explain(ctx, &example); err != nil {
			return err
		}
		d.examples.add(index, &example)
	}
	err := d.first.record(ctx, &r.Login, &r.Decision)
	if err != nil || d.second == nil {
		return err
	}
	return d.second.record(ctx, &r.Login, &r.Compared)
}

func (d *decider) evaluate(ctx context.Context, r *Result) (err error) {
	r.Decision, err = d.first.evaluator.Evaluate(ctx, d.first.request(&r.Login))
	if err == nil && d.second != nil {
		r.Compared, err = d.second.evaluator.Evaluate(ctx, d.second.request(&r.Login))
	}
	return err
}

func (d *decider) explain(ctx context.Context, r *Result) error {
	var first, second adaptauth.Explanation
	first, err := d.first.evaluator.Explain(ctx, d.first.request(&r.Login))
	if err == nil && d.second != nil {
		second, err = d.second.evaluator.Explain(ctx, d.second.request(&r.Login))
	}
	r.Decision, r.Rules, r.Compared, r.ComparedRules = first.Decision, first.Rules, second.Decision, second.Rules
	return err
}

// forget empties the stores of a person who is done with.
func (d *decider) forget(ctx context.Context, id string) error {
	err := d.first.forget(ctx, id)
	if err != nil || d.second == nil {
		return err
	}
	return d.second.forget(ctx, id)
}
