package replay

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// A need is something that a condition reads, and a log may not have.
type need struct {
	condition policy.Name
	lack      string
	isIn      func(*row, *detail) bool
}

func isFailure(r *row, _ *detail) bool { return r.isFailure() }
func hasDevice(_ *row, d *detail) bool { return d.device != "" }

var needs = []need{
	{policy.NameFailures, "no failed logins, so the condition %s is never true", isFailure},
	{policy.NameFailedUsers, "no failed logins, so the condition %s is never true", isFailure},
	{policy.NameUnderAttack, "no failed logins, so the condition %s is never true", isFailure},
	{policy.NameKnownDevice, "no device tokens, so the condition %s is never true", hasDevice},
	{policy.NameStranger, "no device tokens, so the condition %s can recognise users only by their networks", hasDevice},
	{policy.NameTrustedDevice, "no login with both a device token and a second factor, so the condition %s is never true",
		func(r *row, d *detail) bool { return d.device != "" && d.secondFactor && r.isLogin() }},
	{policy.NameApplication, "no applications, so the condition %s is never true",
		func(_ *row, d *detail) bool { return d.application != "" }},
	{policy.NameLoginRiskAtLeast, "no user agents, so the condition %s scores only addresses",
		func(_ *row, d *detail) bool { return d.agent != "" }},
}

// gaps warns of the conditions that a log cannot answer, whose rules would seem harmless.
func (l *Log) gaps(d *decider) (warnings []string) {
	var used []adaptauth.ConditionName
	for _, t := range d.trials() {
		used = append(used, t.evaluator.Conditions()...)
	}
	for _, n := range needs {
		hasIt := func(r row) bool { return n.isIn(&r, &l.details[r.detail]) }
		if uses(used, n.condition) && !slices.ContainsFunc(l.rows, hasIt) {
			warnings = append(warnings, fmt.Sprintf("the log has "+n.lack, n.condition))
		}
	}
	showsExposure := func(r row) bool { s := l.stepAt(&r); return s != nil && !s.IsEarly }
	if uses(used, policy.NameExposed) && len(l.asides) == 0 && !slices.ContainsFunc(l.rows, showsExposure) {
		warnings = append(warnings, "the log has no unfinished logins, so the condition exposed is never true")
	}
	methods, facts := l.vocabulary()
	warnings = append(warnings, absentMethods(d, methods)...)
	for _, t := range d.trials() {
		for leaf := range t.policy.Leaves() {
			if name := policy.FactOf(leaf); name != "" && !facts[name] {
				warnings = appendNew(warnings, fmt.Sprintf("the log has no fact %q, so it is always unknown", name))
			}
		}
	}
	return append(warnings, undeclaredFacts(d, slices.Sorted(maps.Keys(facts)))...)
}

// vocabulary returns the methods and the names of facts that the rows have.
func (l *Log) vocabulary() (methods, facts map[string]bool) {
	methods, facts = map[string]bool{}, map[string]bool{}
	isSeen := make([]bool, len(l.extras))
	for i := range l.rows {
		index := l.details[l.rows[i].detail].extra
		if isSeen[index] {
			continue
		}
		e := &l.extras[index]
		isSeen[index], methods[cmp.Or(e.Method, string(adaptauth.MethodPassword))] = true, true
		for _, fact := range e.Facts {
			facts[fact.Name] = true
		}
	}
	return methods, facts
}

// absentMethods gives one warning for all the conditions that list none of the log's methods.
func absentMethods(d *decider, inLog map[string]bool) []string {
	var absent []string
	for _, t := range d.trials() {
		for leaf := range t.policy.Leaves() {
			condition, ok := leaf.(*policy.Method)
			if !ok {
				continue
			}
			listed := slices.Collect(maps.Keys(condition.Methods))
			if !slices.ContainsFunc(listed, func(method string) bool { return inLog[method] }) {
				absent = append(absent, listed...)
			}
		}
	}
	if absent == nil {
		return nil
	}
	slices.Sort(absent)
	return []string{"the log has no attempt by these methods, so their rules are not tested: " +
		strings.Join(slices.Compact(absent), ", ")}
}

// undeclaredFacts warns once of each name, since it may be a misspelling.
func undeclaredFacts(d *decider, names []string) (warnings []string) {
	const most = 20
	for i, name := range names {
		lacks := func(t *trial) bool { return t != nil && t.facts[adaptauth.FactName(name)] == "" }
		var why string
		switch {
		case len(warnings) == most:
			return append(warnings, "the log has "+safetext.Plural(len(names)-i, "more fact")+", which may be left out too")
		case lacks(d.first) && d.second == nil:
			why = ", since the policy does not declare it"
		case lacks(d.first) && lacks(d.second):
			why = ", since neither policy declares it"
		case lacks(d.first):
			why = " for the first policy, which does not declare it"
		case lacks(d.second):
			why = " for the second policy, which does not declare it"
		default:
			continue
		}
		warnings = append(warnings, "the fact "+safetext.Quote(name)+" is left out"+why)
	}
	return warnings
}
