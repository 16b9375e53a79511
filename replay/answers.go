package replay

import (
	"context"
	"slices"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/replay/internal/page"
)

// answers counts what both reports show, with successful and failed logins apart.
type answers struct {
	harm     *harm
	attacks  *attacks
	alarms   *alarms // may be nil
	suspects suspects

	total    split
	outcomes [page.OutcomeCount]split
	rules    map[string]*split // "" is no rule

	anyChange split
	changes   map[change]*split
	changed   page.Comparison // so far, only its first logins
}

// A split counts users only by their successful logins, since anybody can fail under a name.
type split struct {
	succeeded     counter
	failed, other int
}

func (s *split) add(person uint32, r *Result) {
	switch {
	case r.Interim:
		s.other++
	case r.Succeeded:
		s.succeeded.add(person)
	default:
		s.failed++
	}
}

func (s *split) shown() page.Split {
	return page.Split{Succeeded: page.Count(s.succeeded.Count), Failed: s.failed, Other: s.other}
}

func newAnswers(people *people, d *decider, policy *adaptauth.Policy) *answers {
	return &answers{
		harm: newHarm(people, policy), attacks: newAttacks(people), alarms: newAlarms(d),
		rules: map[string]*split{}, changes: map[change]*split{},
	}
}

func (a *answers) add(person uint32, r *Result) {
	outcome := page.OutcomeOf(&r.Decision)
	a.total.add(person, r)
	a.outcomes[outcome].add(person, r)
	for rule := range rulesOf(r) {
		counterFor(a.rules, rule).add(person, r)
	}
	if r.changed() {
		a.addChange(person, r)
	}
	if a.alarms != nil {
		a.alarms.add(r)
	}
	if !r.Interim {
		a.harm.add(person, r)
		a.attacks.add(person, r, outcome)
		a.suspects.add(person, r)
	}
}

func (a *answers) addChange(person uint32, r *Result) {
	a.anyChange.add(person, r)
	counterFor(a.changes, changeOf(r)).add(person, r)
	if r.Interim {
		return
	}
	first := &a.changed.FirstFailed
	if r.Succeeded {
		first = &a.changed.FirstSucceeded
	}
	if len(*first) < maxExamples/2 {
		*first = append(*first, shownDecisions(r))
	}
}

// finish places addresses with geo, unless that is nil.
func (a *answers) finish(ctx context.Context, report *Report, geo adaptauth.GeoResolver) page.Answers {
	places := placer(ctx, geo)
	shown := page.Answers{
		Total: a.total.shown(), Harm: a.harm.finish(), Attacks: a.attacks.finish(places), BreakIns: a.suspects.finish(places),
	}
	shown.Exposures = shownExposures(report.Exposures, places)
	if a.alarms != nil {
		shown.Attacks.Alarms = a.alarms.finish()
	}
	for outcome := range page.OutcomeCount {
		if s := a.outcomes[outcome].shown(); s != (page.Split{}) {
			shown.Outcomes = append(shown.Outcomes, page.OutcomeSplit{Outcome: outcome, Split: s})
		}
	}
	for _, rule := range report.Rules {
		shown.Rules = append(shown.Rules, page.Rule{
			Name: rule.Name, Then: page.OutcomeOfAction(rule.Then), ReportOnly: rule.ReportOnly,
			Split: counterFor(a.rules, rule.Name).shown(),
		})
	}
	shown.Rules = append(shown.Rules, page.Rule{Then: page.Continued, Split: counterFor(a.rules, "").shown()})
	if report.Comparison != nil {
		shown.Comparison = a.comparison()
	}
	return shown
}

func (a *answers) comparison() *page.Comparison {
	c := a.changed
	c.Total = a.anyChange.shown()
	for from := range page.OutcomeCount {
		for to := range page.OutcomeCount {
			if s := a.changes[change{from, to}]; s != nil {
				c.Changes = append(c.Changes, page.Change{From: from, To: to, Split: s.shown()})
			}
		}
	}
	return &c
}

// keepFirst adds an item to a list that is in order, and keeps no more than most.
func keepFirst[T any](list []T, item T, most int, compare func(a, b T) int) []T {
	at, _ := slices.BinarySearchFunc(list, item, compare)
	if at >= most {
		return list
	}
	list = slices.Insert(list, at, item)
	return list[:min(len(list), most)]
}
