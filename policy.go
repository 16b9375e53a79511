package adaptauth

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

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
// [New] also checks that the sources which the rules read are there.
func (p Policy) Validate() error {
	return policyError(new(compiler).compile(p).faults)
}

// Conditions lists the conditions that the rules use, each once and in order,
// by their keys in a policy file. It leaves out "all", "any" and "not".
func (p Policy) Conditions() []ConditionName { return new(compiler).compile(p).conditions }

// Conditions is [Policy.Conditions] for the policy in use.
func (e *Evaluator) Conditions() []ConditionName {
	return slices.Clone(e.current.Load().program.conditions)
}

// A Problem is one fault in a policy, or one warning about it.
type Problem struct {
	Position int    // of the rule, from 1; zero for the policy as a whole
	Rule     string // the rule's name
	Message  string

	// Missing is set if the problem is that a source is absent, or lacks something.
	// A program in which every request brings its Profile sets [RequestProfiles]
	// as its directory.
	Missing Source
}

// String returns the message, after the rule's name if there is one.
func (p Problem) String() string {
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
//   - a rule that can never fire or has lapsed, and a disabled policy;
//   - a lowering rule above a hard stop, or a step up above a lock-out;
//   - a rule that turns known devices away in an attack, which anybody can start;
//   - a step up above the CAPTCHA for attacks, which lets bots test passwords;
//   - a method that is one typo from a common one;
//   - a country allow list that locks out private addresses;
//   - a prefix with host bits set, and a name with stray quotes or commas;
//   - a redirect URL or OnError that is never used.
//
// It does not find every such case. A policy that does not validate has no
// warnings. [Evaluator.Warnings] also looks at the sources.
func (p Policy) Warnings() []Problem { return p.warnings(compiler{}, time.Now()) }

// Warnings is [Policy.Warnings] for the policy in use, and adds the rules that
// the sources can never answer: a threat level that no list has, say, or groups
// from a users file that has none. It also has what a store's Check and CheckLedger
// found, such as a Redis that evicts. Log them at the start and after each Update.
func (e *Evaluator) Warnings() []Problem {
	s := e.current.Load()
	warnings := s.program.source.warnings(compiler{scheme: s.scheme, privateHasPlace: s.ground.Private}, e.now())
	return slices.Concat(warnings, s.gaps(warn), s.storeWarnings())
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

func (p Policy) warnings(c compiler, now time.Time) (warnings []Problem) {
	if p.Disabled {
		warnings = append(warnings, Problem{Message: "the policy is disabled, so no rule runs"})
		p.Disabled = false
	}
	program := c.compile(p)
	if len(program.faults) > 0 {
		return nil
	}
	proofs := prover.New(func(c *check) *prover.Claim { return &c.claim })
	for i, r := range program.rules {
		warnings = append(warnings, r.warnings...)
		if !r.until.IsZero() && !now.Before(r.until) {
			warnings = append(warnings, r.problem("lapsed at %s, and no longer runs", r.until.Format(time.RFC3339)))
			continue
		}
		dead := neverFires(proofs, r, program.rules[:i])
		warnings = append(warnings, dead...)
		if len(dead) == 0 {
			warnings = append(warnings, bypassedStop(proofs, r, program.rules[i+1:])...)
			warnings = append(warnings, bypassedCaptcha(proofs, r, program.rules[i+1:])...)
		}
	}
	warnings = append(warnings, stopsEverybody(program, now)...)
	if !c.privateHasPlace {
		warnings = append(warnings, lockedOutLAN(program)...)
	}
	return warnings
}

func neverFires(proofs *prover.Prover[*check], r *rule, above []*rule) []Problem {
	if proofs.Impossible(r.when) {
		return []Problem{r.problem("can never fire: its conditions exclude each other")}
	}
	isNegated := func(_ *check, negated bool) bool { return negated }
	for _, earlier := range above {
		isPassedOver := earlier.action == Captcha && r.action != Captcha
		if earlier.reportOnly || earlier.isTemporary() || isPassedOver || !proofs.Implies(r.when, earlier.when) {
			continue
		}
		// Under Not, an unknown fact passes a lowering rule by and fires a raising one.
		if earlier.raises || !r.raises || !earlier.when.Has(isNegated) {
			return []Problem{r.problem("can never fire: rule %q above it takes every login that it would", earlier.name)}
		}
	}
	return nil
}

func bypassedStop(proofs *prover.Prover[*check], r *rule, below []*rule) []Problem {
	if r.reportOnly || r.then.turnsAway() {
		return nil
	}
	counts := func(c *check) bool { return c.counter != nil }
	for _, later := range below {
		if later.action != HardStop || later.reportOnly || proofs.Exclusive(r.when, later.when) {
			continue
		}
		if !r.raises {
			return []Problem{r.problem("is a lowering rule (%s) above the hard stop %q, which its logins never reach",
				r.action, later.name)}
		}
		// If it takes all of the lock-out's logins, that rule has a warning of its own.
		if slices.ContainsFunc(later.checks, counts) && !proofs.Implies(later.when, r.when) {
			return []Problem{r.problem("is above the lock-out %q, so its logins can guess without limit", later.name)}
		}
	}
	return nil
}

// lockedOutLAN finds both forms of allow list: a rule that turns away other
// countries, and one that admits some countries to a policy that turns away the rest.
func lockedOutLAN(p *program) []Problem {
	var allowList *rule
	for _, r := range p.rules {
		if r.reportOnly {
			continue
		}
		if slices.ContainsFunc(r.checks, func(c *check) bool { return c.coversLAN }) {
			return nil
		}
		turnsAway := r.then.turnsAway()
		if !r.when.Has(func(c *check, negated bool) bool { return c.allowList && negated == turnsAway }) {
			continue
		}
		if turnsAway {
			allowList = r
			break
		}
		if allowList == nil && p.otherwise.turnsAway() {
			allowList = r
		}
	}
	if allowList == nil {
		return nil
	}
	return []Problem{allowList.problem("is a country allow list, and locks out private addresses (the LAN), " +
		"which have no country: set the internal IP, or exempt them")}
}
