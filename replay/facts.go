package replay

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// facts returns those of a login's facts that a policy declares, or nil. A log may have more, for other policies.
func (l *Login) facts(declared map[adaptauth.FactName]adaptauth.FactType) *adaptauth.Facts {
	if l.extra == nil || len(l.extra.Facts) == 0 || len(declared) == 0 {
		return nil
	}
	all := &adaptauth.Facts{
		Numbers: map[adaptauth.FactName]float64{}, Booleans: map[adaptauth.FactName]bool{}, Texts: map[adaptauth.FactName]string{},
	}
	for _, fact := range l.extra.Facts {
		if wanted, isDeclared := declared[adaptauth.FactName(fact.Name)]; isDeclared {
			addFact(all, fact, wanted)
		}
	}
	return all
}

// addFact gives a cell the declared type. A fact that cannot have it keeps its own, and the evaluator refuses the login.
func addFact(all *adaptauth.Facts, fact provider.Fact, wanted adaptauth.FactType) {
	name, isCell := adaptauth.FactName(fact.Name), fact.Type == provider.AnyFact
	if fact.Type == provider.NumberFact || isCell && wanted == adaptauth.FactNumber {
		if number, err := strconv.ParseFloat(fact.Text, 64); err == nil {
			all.Numbers[name] = number
			return
		}
	}
	if fact.Type == provider.BooleanFact || isCell && wanted == adaptauth.FactBoolean {
		if outcome, err := provider.ParseOutcome(fact.Text); err == nil {
			all.Booleans[name] = outcome == provider.Succeeded
			return
		}
	}
	all.Texts[name] = fact.Text
}

// extraGaps warns of the methods and facts that a policy reads, and the log does not have.
func (l *Log) extraGaps(policy *adaptauth.Policy) (warnings []string) {
	hasMethod := func(r row) bool { return l.extras[l.details[r.detail].extra].Method != "" }
	if uses(policy, "method") && !slices.ContainsFunc(l.rows, hasMethod) {
		warnings = append(warnings, "the log has no methods, so every login counts as one by password")
	}
	for _, name := range slices.Sorted(maps.Keys(policy.Facts)) {
		hasFact := func(e extra) bool {
			return slices.ContainsFunc(e.Facts, func(fact provider.Fact) bool { return fact.Name == string(name) })
		}
		if !slices.ContainsFunc(l.extras, hasFact) {
			warnings = append(warnings, fmt.Sprintf("the log has no fact %q, so it is always unknown", name))
		}
	}
	return warnings
}
