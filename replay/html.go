package replay

import (
	"context"
	"slices"

	"github.com/adaptauth/adaptauth/replay/internal/page"
)

func (r *run) writePage(ctx context.Context, report *Report) error {
	risk, err := r.scoreAll(ctx)
	if err != nil {
		return err
	}
	p, all := report.page(), r.decider.examples
	p.Timeline, p.Risk = r.overview.timeline, risk
	p.Addresses = r.overview.worstHurt(r.log, placer(ctx, r.cfg.Base.Geo))
	p.Rules, p.Comparison = all.addToRules(p.Rules), all.addToComparison(p.Comparison)
	return p.Write(r.cfg.HTML)
}

// addToRules gives each example its own rule's outcome. For a report-only rule, that is not the decision's.
func (e examples) addToRules(rules []page.Rule) []page.Rule {
	rules = slices.Clone(rules)
	for i, rule := range rules {
		if rule.Name == "" {
			continue
		}
		for _, found := range e.of(topic{rule: rule.Name}) {
			login := shownLogin(&found.Login)
			decision, results := &found.Decision, found.Rules
			if after := found.AfterCaptcha; after != nil && decision.Rule != rule.Name {
				decision, results = &after.Decision, after.Rules
			}
			login.Verdict = page.Verdict{Outcome: page.OutcomeOf(decision), Evidence: evidenceOf(results, rule.Name)}
			if rule.ReportOnly {
				login.Verdict.Outcome, login.Verdict.ReportOnly = rule.Then, true
			}
			rules[i].Examples = append(rules[i].Examples, login)
		}
	}
	return rules
}

func (e examples) addToComparison(c *page.Comparison) *page.Comparison {
	if c == nil {
		return nil
	}
	c = new(*c)
	c.Changes = slices.Clone(c.Changes)
	for i, shown := range c.Changes {
		for _, found := range e.of(topic{change: change{shown.From, shown.To}}) {
			c.Changes[i].Examples = append(c.Changes[i].Examples, shownDecisions(found.Result))
		}
	}
	return c
}
