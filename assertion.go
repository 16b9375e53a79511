package adaptauth

import (
	"slices"

	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// An Assertion says what must never happen to some logins, such as that an admin gets in with
// no second factor. It changes no decision. [New], [Evaluator.Update] and [Policy.Validate] prove
// it for every request from now on, and refuse a policy that breaks it. The module's
// docs/proofs.md says what a proof covers.
type Assertion struct {
	// Name must be unique. The default is its position, such as "assertion 2".
	Name string

	// When selects the logins that the assertion is about. Nil means all of them. It tests what is
	// really true, so an admin is still an admin while the directory is down. An unknown fact
	// counts as false, as in a raising rule.
	When Condition

	// Never lists the outcomes that those logins must not have. It is required.
	Never []LoginOutcome

	// IgnoreOutages leaves out the logins during which a source fails.
	IgnoreOutages bool
}

// A LoginOutcome is what a login must do, whichever action and workflow lead to that.
// Its text is its name in a policy file.
type LoginOutcome string

// The outcomes, from laxest to strictest.
const (
	LoginNoSecondFactor LoginOutcome = "no_second_factor"
	LoginSecondFactor   LoginOutcome = "second_factor"
	LoginCaptcha        LoginOutcome = "captcha"
	LoginRedirect       LoginOutcome = "redirect"
	LoginRefused        LoginOutcome = "refused"
)

// UnmarshalText reads an outcome's name, and refuses any other text.
func (o *LoginOutcome) UnmarshalText(text []byte) error {
	return setChoice(o, "outcome", LoginOutcome(text),
		[]LoginOutcome{LoginNoSecondFactor, LoginSecondFactor, LoginCaptcha, LoginRedirect, LoginRefused})
}

func (c *compiler) compileAssertions() (all []*policy.Assertion) {
	taken := map[string]bool{}
	for i, source := range c.source.Assertions {
		a := &policy.Assertion{
			Name: naming.Assertion(source.Name, i+1),
			When: &policy.Formula{Kind: policy.All}, Outages: !source.IgnoreOutages,
		}
		before := len(c.faults)
		c.rule = &policy.Rule{Then: policy.Verdict{Action: policy.StepUp}} // its conditions are read as a raising rule's
		if source.When != nil {
			a.When = c.condition(source.When, false)
		}
		if taken[a.Name] {
			c.faultf("an earlier assertion has the same name")
		}
		c.checkNotEmpty("never", len(source.Never))
		for _, outcome := range source.Never {
			c.checkText(new(LoginOutcome), string(outcome))
			a.Never = append(a.Never, policy.OutcomeNamed(string(outcome)))
		}
		for at := range c.faults[before:] {
			c.faults[before+at].Assertion = a.Name
		}
		c.source.Assertions[i].Never = slices.Clone(source.Never)
		a.Warnings, taken[a.Name], all = c.rule.Warnings, true, append(all, a)
	}
	return all
}
