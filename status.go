package adaptauth

import (
	"slices"

	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// An Action is what a [Rule] does when it fires. Its text is its name in a policy file.
type Action string

// The actions, from laxest to strictest. The first three make a rule a lowering rule, and the
// others a raising rule. [Continue] lowers because it skips the rules below it.
const (
	PostAuth Action = "post_auth" // let the user through
	StepDown Action = "step_down" // skip the second factor
	Continue Action = "continue"  // follow the workflow
	StepUp   Action = "step_up"   // ask for a second factor
	Captcha  Action = "captcha"   // ask for a CAPTCHA first: see [Decision.NeedsCaptcha]
	Redirect Action = "redirect"  // send the user to another URL
	HardStop Action = "hard_stop" // refuse the login
)

// A Status is the outcome of a [Decision], in SecureAuth's words.
type Status string

// There is a status for each [Action], and one for a disabled [Policy].
const (
	StatusAuthenticated Status = "Authenticated" // from PostAuth
	StatusSkipTwoFactor Status = "SkipTwoFactor" // from StepDown
	StatusContinue      Status = "Continue"      // from Continue
	StatusTwoFactor     Status = "TwoFactor"     // from StepUp
	StatusRedirect      Status = "IPRedirect"    // from Redirect
	StatusHardStop      Status = "HardStop"      // from HardStop, and from Captcha
	StatusDisabled      Status = "disabled"      // no rule ran: follow the workflow
)

var (
	actions  = []Action{PostAuth, StepDown, Continue, StepUp, Captcha, Redirect, HardStop} // from laxest to strictest
	statuses = []Status{
		StatusAuthenticated, StatusSkipTwoFactor, StatusContinue, StatusTwoFactor, StatusRedirect, StatusHardStop,
		StatusDisabled,
	}
	statusOf = map[Action]Status{
		PostAuth: StatusAuthenticated, StepDown: StatusSkipTwoFactor, Continue: StatusContinue, StepUp: StatusTwoFactor,
		Captcha: StatusHardStop, Redirect: StatusRedirect, HardStop: StatusHardStop,
	}
)

// UnmarshalText reads an action's name, and refuses any other text.
func (a *Action) UnmarshalText(text []byte) error {
	return setChoice(a, "action", Action(text), actions)
}

// UnmarshalText reads a status, and refuses any other text. It also accepts
// "Redirect", which SecureAuth's guide uses in places for [StatusRedirect].
func (s *Status) UnmarshalText(text []byte) error {
	if string(text) == "Redirect" {
		text = []byte(StatusRedirect)
	}
	return setChoice(s, "status", Status(text), statuses)
}

// rank returns the action as the tree has it. It is negative for text that is no action.
func (a Action) rank() policy.Action { return policy.ActionNamed(string(a)) }

func setChoice[T ~string](dst *T, what string, value T, choices []T) error {
	if !slices.Contains(choices, value) {
		return safetext.Unknown(what, value, choices)
	}
	*dst = value
	return nil
}
