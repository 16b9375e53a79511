package page

import "github.com/adaptauth/adaptauth"

// An Outcome is what a policy does to a login. Both reports have one word for each, and it is here.
type Outcome uint8

// The outcomes, strictest first.
const (
	Stopped Outcome = iota
	Redirected
	Captcha
	SteppedUp
	Continued
	SteppedDown
	LetThrough
	Disabled
	OutcomeCount
)

// outcomes has each one's word, and the CSS class of its colour.
var outcomes = [OutcomeCount]struct{ word, tone string }{
	Stopped:     {"stopped", "stop"},
	Redirected:  {"stopped (redirect)", "stop"},
	Captcha:     {"CAPTCHA", "captcha"},
	SteppedUp:   {"stepped up", "up"},
	Continued:   {"continued", "usual"},
	SteppedDown: {"stepped down", "down"},
	LetThrough:  {"let through", "down"},
	Disabled:    {"policy disabled", "usual"},
}

func (o Outcome) String() string { return outcomes[o].word }

// Tone returns the CSS class of the outcome's colour.
func (o Outcome) Tone() string { return outcomes[o].tone }

// Stops reports whether no password is checked, whatever the client does.
func (o Outcome) Stops() bool { return o == Stopped || o == Redirected }

// OutcomeOf returns a decision's outcome.
func OutcomeOf(d *adaptauth.Decision) Outcome {
	switch d.Status {
	case adaptauth.StatusHardStop:
		if d.NeedsCaptcha() {
			return Captcha
		}
		return Stopped
	case adaptauth.StatusRedirect:
		return Redirected
	case adaptauth.StatusTwoFactor:
		return SteppedUp
	case adaptauth.StatusSkipTwoFactor:
		return SteppedDown
	case adaptauth.StatusAuthenticated:
		return LetThrough
	case adaptauth.StatusDisabled:
		return Disabled
	default:
		return Continued
	}
}

// OutcomeOfAction returns the outcome of the logins that a rule decides.
func OutcomeOfAction(action adaptauth.Action) Outcome {
	switch action {
	case adaptauth.HardStop:
		return Stopped
	case adaptauth.Redirect:
		return Redirected
	case adaptauth.Captcha:
		return Captcha
	case adaptauth.StepUp:
		return SteppedUp
	case adaptauth.StepDown:
		return SteppedDown
	case adaptauth.PostAuth:
		return LetThrough
	default:
		return Continued
	}
}
