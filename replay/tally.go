package replay

import (
	"cmp"
	"slices"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/naming"
)

const (
	maxChallenged = 10
	maxExamples   = 20
)

// A tally turns results into the exported fields of a report.
type tally struct {
	report *Report

	people []ChallengedUser

	total     counter
	statuses  map[adaptauth.Status]*counter
	rules     map[string]*counter // "" is Otherwise
	changes   map[[2]adaptauth.Status]*counter
	anyChange counter
}

type counter struct {
	Count
	seen []uint64 // a bit for each person
}

func (c *counter) add(person uint32) {
	word, bit := int(person/64), uint64(1)<<(person%64)
	if word >= len(c.seen) {
		c.seen = append(c.seen, make([]uint64, word+1-len(c.seen))...)
	}
	c.Logins++
	if c.seen[word]&bit == 0 {
		c.seen[word] |= bit
		c.Users++
	}
}

func counterFor[K comparable, C any](counters map[K]*C, key K) *C {
	if counters[key] == nil {
		counters[key] = new(C)
	}
	return counters[key]
}

func newTally(log *Log, cfg *Config, people *people, gaps []string) *tally {
	t := &tally{
		report: &Report{Source: log.Source(), Columns: slices.Clone(log.columns), Unreadable: log.Unreadable()},
		people: make([]ChallengedUser, len(people.ids)),

		statuses: map[adaptauth.Status]*counter{},
		rules:    map[string]*counter{},
		changes:  map[[2]adaptauth.Status]*counter{},
	}
	if len(log.rows) == 0 && len(log.unfinished) > 0 { // then no result will give the report its times
		t.report.From, t.report.To = log.login(&log.unfinished[0]).Time, log.login(&log.unfinished[len(log.unfinished)-1]).Time
	}
	for person, id := range people.ids {
		t.people[person].UserID = id
	}
	for i, r := range cfg.Base.Policy.Rules {
		rule := RuleCount{Name: naming.Rule(r.Name, i+1), Then: r.Then, ReportOnly: r.ReportOnly}
		t.report.Rules = append(t.report.Rules, rule)
	}
	if cfg.Compare != nil {
		t.report.Comparison = &Comparison{}
	}
	t.report.Source.Warnings = append(t.report.Source.Warnings, gaps...)
	return t
}

func (t *tally) add(person uint32, result *Result) {
	r, d := t.report, &result.Decision
	if r.Total.Logins == 0 {
		r.From = result.Time
	}
	t.total.add(person)
	r.To, r.Total = result.Time, t.total.Count
	if !result.Succeeded && !result.Interim {
		r.Failed++
	}
	if d.Degraded {
		r.Degraded, r.Cause = r.Degraded+1, cmp.Or(r.Cause, d.Cause)
	}
	counterFor(t.statuses, d.Status).add(person)
	counterFor(t.rules, d.Rule).add(person)
	for _, name := range d.Reported {
		counterFor(t.rules, name).add(person)
	}

	t.people[person].Logins++
	switch d.Status {
	case adaptauth.StatusTwoFactor:
		t.people[person].SteppedUp++
	case adaptauth.StatusHardStop, adaptauth.StatusRedirect:
		t.people[person].TurnedAway++
	}

	if result.changed() {
		t.anyChange.add(person)
		counterFor(t.changes, [2]adaptauth.Status{d.Status, result.Compared.Status}).add(person)
		if len(r.Comparison.Examples) < maxExamples {
			r.Comparison.Examples = append(r.Comparison.Examples, *result)
		}
	}
}

var laxestFirst = []adaptauth.Status{
	adaptauth.StatusDisabled, adaptauth.StatusAuthenticated, adaptauth.StatusSkipTwoFactor, adaptauth.StatusContinue,
	adaptauth.StatusTwoFactor, adaptauth.StatusRedirect, adaptauth.StatusHardStop,
}

func (t *tally) finish() *Report {
	r := t.report
	r.Unreadable.sort()
	for i := range r.Rules {
		r.Rules[i].Count = counterFor(t.rules, r.Rules[i].Name).Count
	}
	r.Otherwise = counterFor(t.rules, "").Count
	for _, status := range laxestFirst {
		if c := t.statuses[status]; c != nil {
			r.Statuses = append(r.Statuses, StatusCount{status, c.Count})
		}
		for _, to := range laxestFirst {
			if c := t.changes[[2]adaptauth.Status{status, to}]; c != nil {
				r.Comparison.Changes = append(r.Comparison.Changes, Change{status, to, c.Count})
			}
		}
	}
	if r.Comparison != nil {
		r.Comparison.Total = t.anyChange.Count
	}
	challenged := slices.DeleteFunc(t.people, func(u ChallengedUser) bool { return u.SteppedUp+u.TurnedAway == 0 })
	slices.SortFunc(challenged, func(a, b ChallengedUser) int {
		return cmp.Or(b.SteppedUp+b.TurnedAway-a.SteppedUp-a.TurnedAway, cmp.Compare(a.UserID, b.UserID))
	})
	r.MostChallenged = slices.Clone(challenged[:min(len(challenged), maxChallenged)])
	return r
}
