package adaptauth

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/prover"
)

// A Policy is an ordered list of rules. A rule fires when its condition is true, and the first that
// fires decides. A lowering rule is one whose action is [PostAuth], [StepDown] or [Continue]. All
// others are raising rules.
//
// Missing data never makes a login easier. A condition is unknown if it lacks its data: the address
// has no country, say, or the user has no earlier login, no score or no such attribute. A lowering
// rule fires only if it would be true whatever the missing data is. A raising rule treats an
// unknown condition as false. So a deny list of countries lets an address with no country pass, and
// an allow list, Not(Country(…)), catches it.
//
// A failed source never makes a login easier either. A rule that cannot be evaluated is skipped,
// and the rules below it still run. If the skipped rule is a raising one, the result is made at
// least as strict as OnError. If it is a lowering one, the result is made at least as strict as
// that rule's own action.
//
// For a disabled account, no lowering rule fires, and Otherwise is at least as strict as
// [Continue].
type Policy struct {
	Workflow Workflow // required
	Rules    []Rule

	// Assertions say what the rules must never do. They are proved before the policy is used.
	Assertions []Assertion

	// Facts declares the [Facts] that requests may carry and rules may test.
	Facts map[FactName]FactType

	// Otherwise decides when no rule fires. The default is [Continue].
	Otherwise Action

	// OnError is the action for a raising rule that cannot be evaluated because a source failed.
	// The default is [StepUp], and the laxest allowed is [Continue].
	OnError Action

	// RedirectURL is required if Otherwise or OnError is [Redirect].
	RedirectURL string

	// InternalIP, if set, is a public address whose location is used for all private addresses.
	// Without it, they have no location.
	InternalIP netip.Addr

	// RotateTokens gives a device a new token at each login by [Evaluator.Try] or
	// [Evaluator.Finish]. A stolen token stops working once the owner's client has been seen with
	// the next one. If it is used after that, the device is revoked and the user is [Exposed].
	RotateTokens bool

	// Disabled turns every rule off. Decisions have [StatusDisabled] and suggest what [Continue]
	// would. Logins are still recorded.
	Disabled bool
}

// A Rule takes an action when its condition is true.
type Rule struct {
	// Name identifies the rule in decisions, logs and metrics, and must be
	// unique. The default is its position, such as "rule 3".
	Name string

	When Condition
	Then Action

	// RedirectURL is an absolute http or https URL. It is required if Then or
	// OnError is [Redirect].
	RedirectURL string

	// OnError overrides [Policy.OnError] for this rule. Only raising rules use it.
	OnError Action

	// ReportOnly lists the rule in [Decision.Reported] when it fires. It never
	// changes the decision, even when its source fails.
	ReportOnly bool

	// From and Until, if set, limit the rule to requests between these times. Use them for a
	// temporary exception, so that it ends by itself.
	From, Until time.Time
}

// Validate returns a [*PolicyError] that lists every fault in the policy, or nil.
// An assertion that is not proved is a fault. [New] also checks that the sources
// which the rules read are there.
func (p Policy) Validate() error {
	program := compile(p, nil)
	if len(program.faults) > 0 || len(p.Assertions) == 0 {
		return policyError(program.faults)
	}
	return (&setup{program: program}).checkAssertions(time.Now())
}

// Conditions lists the conditions that the rules use, each once and in order,
// by their keys in a policy file. It leaves out "all", "any" and "not".
func (p Policy) Conditions() []ConditionName { return compile(p, nil).conditions }

// Conditions is [Policy.Conditions] for the policy in use.
func (e *Evaluator) Conditions() []ConditionName {
	return slices.Clone(e.current.Load().program.conditions)
}

// A Problem is one fault in a policy, or one warning about it.
type Problem struct {
	Position int    // of the rule, from 1; zero for the policy as a whole
	Rule     string // the rule's name
	Message  string

	// Assertion names the assertion that the problem is about, if it is about one.
	Assertion string

	// Missing names the source if the problem is that it is not set, or lacks data that the rule
	// needs. If every request carries its own Profile, set [RequestProfiles] as the directory.
	Missing Source
}

// String returns the message, after the name of its rule or assertion.
func (p Problem) String() string {
	if p.Assertion != "" {
		return fmt.Sprintf("assertion %q: %s", p.Assertion, p.Message)
	}
	if p.Position == 0 {
		return p.Message
	}
	return fmt.Sprintf("rule %q: %s", p.Rule, p.Message)
}

// A PolicyError lists every fault that makes a policy unusable.
type PolicyError struct {
	Problems []Problem
}

func (e *PolicyError) Error() string {
	lines := make([]string, len(e.Problems))
	for i, problem := range e.Problems {
		lines[i] = problem.String()
	}
	if len(lines) == 1 {
		return "adaptauth: bad policy: " + lines[0]
	}
	return "adaptauth: bad policy:\n  " + strings.Join(lines, "\n  ")
}

func policyError(lists ...[]Problem) error {
	problems := slices.Concat(lists...)
	if len(problems) == 0 {
		return nil
	}
	slices.SortStableFunc(problems, func(a, b Problem) int { return a.Position - b.Position })
	return &PolicyError{Problems: problems}
}

// Warnings lists what is legal in a policy but probably not meant:
//
//   - every rule that can never fire, with the rules that hide it;
//   - a rule whose Until has passed, a disabled policy, and an assertion that covers no login;
//   - a lock-out for the password alone, and a step up at a limit on sending;
//   - a lowering rule above a hard stop, or a step up above a lock-out;
//   - a rule that turns known devices away under attack, since anybody can set off that alarm;
//   - a step up above the CAPTCHA for attacks, which lets bots test passwords;
//   - a method that is one typo from a common one;
//   - a country allow list that locks out private addresses;
//   - a prefix with host bits set, and a name with stray quotes or commas;
//   - a redirect URL or OnError that is never used.
//
// A policy with faults gets no warnings, unless its only fault is a broken assertion.
// [Evaluator.Warnings] also looks at the sources.
func (p Policy) Warnings() []Problem { return p.warnings(nil, false, time.Now()) }

// Warnings returns [Policy.Warnings] for the policy in use, and adds the rules that the sources can
// never answer. Examples are a threat level that no list has, and a group when the users file has
// no groups. It also includes what a store's Check and CheckLedger found, such as a Redis that
// evicts keys. Log the warnings at start-up and after each Update.
func (e *Evaluator) Warnings() []Problem {
	s := e.current.Load()
	warnings := s.program.source.warnings(s.scheme, s.ground.Private, e.now())
	return slices.Concat(warnings, s.gaps(warn), s.groupWarnings(), s.storeWarnings())
}

func (s *setup) storeWarnings() (warnings []Problem) {
	type warner interface{ Warnings() []string }
	history, _ := s.store.(warner)
	ledger, _ := s.ledger.(warner)
	add := func(store warner, source Source) {
		if store == nil {
			return
		}
		for _, message := range store.Warnings() {
			if !slices.ContainsFunc(warnings, func(p Problem) bool { return p.Message == message }) {
				warnings = append(warnings, Problem{Message: message, Missing: source})
			}
		}
	}
	add(history, SourceHistory)
	add(ledger, SourceLedger)
	return warnings
}

func (p Policy) warnings(scheme *naming.Scheme, locatesPrivate bool, now time.Time) (warnings []Problem) {
	if p.Disabled {
		warnings = append(warnings, Problem{Message: "the policy is disabled, so no rule runs"})
		p.Disabled = false
	}
	program := compile(p, scheme)
	if len(program.faults) > 0 {
		return nil
	}
	for _, w := range prover.Warnings(&program.Policy, prover.Setting{Now: now, LocatesPrivate: locatesPrivate}) {
		problem := problemIn(cmp.Or(w.Rule, &policy.Rule{}), w.Message)
		problem.Assertion = w.Assertion
		warnings = append(warnings, problem)
	}
	return warnings
}

func problemIn(r *policy.Rule, message string) Problem {
	return Problem{Position: r.Position, Rule: r.Name, Message: message}
}
