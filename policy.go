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

// A Policy is an ordered list of rules. The first that fires decides.
//
// Unknown facts (no country for the address, no earlier login, no score, no
// such user or attribute) earn no trust. A lowering rule fires only if its
// condition is true whatever they are. A raising rule reads an unknown
// condition as false: a country deny list lets an unplaced address by, and an
// allow list, Not(Country(…)), catches it.
//
// Failed sources earn none either. A rule that a failure leaves unsettled is
// skipped and the rest still run, but their result is made at least as strict
// as OnError if the rule raises, or as its own action if it lowers.
//
// A disabled account earns no lowering rule, and no Otherwise below [Continue].
type Policy struct {
	Workflow Workflow // required
	Rules    []Rule

	// Assertions say what the rules must never do. They are proved before the policy is used.
	Assertions []Assertion

	// Facts declares the [Facts] that requests may bring, and rules may test.
	Facts map[FactName]FactType

	// Otherwise decides when no rule fires. The default is [Continue].
	Otherwise Action

	// OnError stands in for a raising rule that cannot be settled.
	// The default is [StepUp], and the laxest allowed is [Continue].
	OnError Action

	// RedirectURL is required if Otherwise or OnError is [Redirect].
	RedirectURL string

	// InternalIP, if set, is a public address whose place stands for that of
	// all private ones. Without it they have no place.
	InternalIP netip.Addr

	// RotateTokens gives a device a new token at each login by [Evaluator.Try] or [Evaluator.Finish].
	// A stolen token is then worthless once its owner's client has been seen with the next one. If it
	// is used after that, the device is revoked, and the user is [Exposed].
	RotateTokens bool

	// Disabled turns every rule off. Decisions have [StatusDisabled] and
	// suggest what [Continue] would. Accesses are still recorded.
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

	// OnError replaces the policy's for this rule, if it is a raising one.
	OnError Action

	// ReportOnly lists the rule in [Decision.Reported] when it fires. It never
	// changes the decision, even when its source fails.
	ReportOnly bool

	// From and Until, if set, are when the rule starts and stops running, by each
	// request's time. They are for an exception that must not be forgotten.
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

	// Missing is set if the problem is that a source is absent, or lacks something.
	// A program in which every request brings its Profile sets [RequestProfiles]
	// as its directory.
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
//   - a rule that has lapsed, a disabled policy, and an assertion that covers no login;
//   - a lock-out for the password alone, and a step up at a limit on sending;
//   - a lowering rule above a hard stop, or a step up above a lock-out;
//   - a rule that turns known devices away in an attack, which anybody can start;
//   - a step up above the CAPTCHA for attacks, which lets bots test passwords;
//   - a method that is one typo from a common one;
//   - a country allow list that locks out private addresses;
//   - a prefix with host bits set, and a name with stray quotes or commas;
//   - a redirect URL or OnError that is never used.
//
// A policy with faults has no warnings, but one that only breaks an assertion
// does. [Evaluator.Warnings] also looks at the sources.
func (p Policy) Warnings() []Problem { return p.warnings(nil, false, time.Now()) }

// Warnings is [Policy.Warnings] for the policy in use, and adds the rules that
// the sources can never answer: a threat level that no list has, say, or groups
// from a users file that has none. It also has what a store's Check and CheckLedger
// found, such as a Redis that evicts. Log them at the start and after each Update.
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
