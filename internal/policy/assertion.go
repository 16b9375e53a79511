package policy

import "slices"

// An Assertion says which outcomes some logins must never have. It plays no part in decisions.
type Assertion struct {
	Name     string
	When     *Formula
	Never    []Outcome
	Outages  bool     // it must also hold while sources are down
	Warnings []string // as for a rule
}

// An Outcome is what an action comes to in a workflow. A greater one is stricter.
type Outcome int8

// The outcomes.
const (
	NoSecondFactor Outcome = iota
	SecondFactor
	NeedsCaptcha
	Redirected
	Refused
)

var outcomeNames = []string{"no_second_factor", "second_factor", "captcha", "redirect", "refused"}

// OutcomeNamed returns the outcome with this name in a policy file, or a negative one if there is none.
func OutcomeNamed(name string) Outcome { return Outcome(slices.Index(outcomeNames, name)) }

// String returns the outcome's name in a policy file.
func (o Outcome) String() string { return outcomeNames[o] }

// OutcomeOf returns what a login must do after an action.
func (p *Policy) OutcomeOf(a Action) Outcome {
	switch {
	case a == HardStop:
		return Refused
	case a == Redirect:
		return Redirected
	case a == Captcha:
		return NeedsCaptcha
	case a == StepUp, a == Continue && p.AsksByDefault:
		return SecondFactor
	}
	return NoSecondFactor
}
