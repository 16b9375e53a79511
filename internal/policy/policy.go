// Package policy is a login policy as a tree of plain values, and the one place that says
// what such a tree means: what each condition needs, and how rule order, unknown facts
// and failed sources lead to a verdict.
//
// It fetches nothing. The root package builds the tree and answers its leaves from real
// sources, and the warnings, replay and the HTTP handler read the same tree.
package policy

import (
	"iter"
	"maps"
	"net/netip"
	"slices"
	"time"
)

// A Policy is an ordered list of rules. It is never modified once it is built.
// A policy that is switched off has no rules, and continues.
type Policy struct {
	Rules     []*Rule
	Otherwise Verdict
	Needs     Need // of all the rules

	Assertions    []*Assertion
	AsksByDefault bool       // the workflow asks for a second factor unless a rule relaxes it
	InternalIP    netip.Addr // whose place stands for that of private addresses, if it is valid
}

// A Rule gives a verdict when its formula is true.
type Rule struct {
	Position int // from 1
	Name     string
	When     *Formula
	Needs    Need // of all the leaves
	Then     Verdict

	// OnError is the laxest that a decision may be when a failed source leaves the rule
	// unsettled. For a lowering rule it is Then.
	OnError Verdict

	ReportOnly  bool
	From, Until time.Time // zero means no bound
	Warnings    []string  // about how the rule was written, which its normalised leaves no longer show
}

// A Verdict is an action, and the rule that is answerable for it.
type Verdict struct {
	Action      Action
	Rule        string // empty if no rule decided
	RedirectURL string
}

// An Action is what a login must do. A greater one is stricter.
type Action int8

// The actions.
const (
	PostAuth Action = iota
	StepDown
	Continue
	StepUp
	Captcha
	Redirect
	HardStop
)

var actionNames = []string{"post_auth", "step_down", "continue", "step_up", "captcha", "redirect", "hard_stop"}

// ActionNamed returns the action with this name in a policy file, or a negative one if there is none.
func ActionNamed(name string) Action { return Action(slices.Index(actionNames, name)) }

// String returns the action's name in a policy file.
func (a Action) String() string { return actionNames[a] }

// Relaxes reports whether the action asks less of a login than its workflow does.
func (a Action) Relaxes() bool { return a == PostAuth || a == StepDown }

// Raises reports whether the action asks more of a login than its workflow does.
func (a Action) Raises() bool { return a > Continue }

// TurnsAway reports whether the action keeps a login from having its password checked.
func (a Action) TurnsAway() bool { return a > StepUp }

// Add appends a rule, and works out what it needs.
func (p *Policy) Add(r *Rule) {
	for leaf := range r.When.Leaves() {
		r.Needs |= leaf.Needs()
	}
	p.Rules, p.Needs = append(p.Rules, r), p.Needs|r.Needs
}

// Leaves yields the leaves of all the rules, in order.
func (p *Policy) Leaves() iter.Seq[Leaf] {
	return func(yield func(Leaf) bool) {
		for _, r := range p.Rules {
			if r.When.Has(func(leaf Leaf, _ bool) bool { return !yield(leaf) }) {
				return
			}
		}
	}
}

// Groups yields each group that a rule names, with that rule.
func (p *Policy) Groups() iter.Seq2[*Rule, string] {
	return func(yield func(*Rule, string) bool) {
		for _, r := range p.Rules {
			if r.When.Has(func(leaf Leaf, _ bool) bool {
				group, ok := leaf.(*Group)
				return ok && slices.ContainsFunc(slices.Sorted(maps.Keys(group.Names)), func(name string) bool { return !yield(r, name) })
			}) {
				return
			}
		}
	}
}

// NeedsFor returns what the rules need for one method. It leaves out the attempts unless
// a rule counts those of the method, since a limit on texts must not make every password a write.
func (p *Policy) NeedsFor(method string, sending Truth) Need {
	n := p.Needs &^ NeedAttempts
	for _, r := range p.Rules {
		if r.Needs&NeedAttempts != 0 && r.CanFireFor(method, sending) {
			n |= r.Needs
		}
	}
	return n
}

// IsTemporary reports whether the rule starts or stops at some time.
func (r *Rule) IsTemporary() bool { return !r.From.IsZero() || !r.Until.IsZero() }

// HasLapsed reports whether the rule has stopped running by this time.
func (r *Rule) HasLapsed(t time.Time) bool { return !r.Until.IsZero() && !t.Before(r.Until) }

// RunsAt reports whether the rule runs at this time.
func (r *Rule) RunsAt(t time.Time) bool {
	return (r.From.IsZero() || !t.Before(r.From)) && !r.HasLapsed(t)
}

// CanFireFor reports whether the rule is about a method at all, when it sends or does not. An empty method is a password.
func (r *Rule) CanFireFor(method string, sending Truth) bool {
	return r.When.Eval(func(leaf Leaf) Truth {
		switch l := leaf.(type) {
		case *Method:
			return Of(l.Has(method))
		case *Sending:
			return sending
		}
		return Unknown
	}) != No
}

// BlocksBy reports whether the rule refuses logins when one of the policy's counts reaches its threshold.
func (r *Rule) BlocksBy(count *Count) bool {
	return !r.ReportOnly && r.Then.Action > Captcha && r.When.Has(func(leaf Leaf, negated bool) bool {
		return leaf == Leaf(count) && !negated
	})
}

// ReadsAddress reports whether the rule is about where an address lies, or which lists it is on.
func (r *Rule) ReadsAddress() bool {
	return r.Needs&(NeedGeo|NeedThreats) != 0 || r.When.Has(func(leaf Leaf, _ bool) bool {
		return leaf.Name() == NameIP || leaf.Name() == NamePrivateIP
	})
}
