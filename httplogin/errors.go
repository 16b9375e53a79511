package httplogin

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/adaptauth/adaptauth"
)

var (
	// ErrSecondFactor means that the password was right, and that the user is not
	// logged in until a step with SecondFactor passes.
	ErrSecondFactor = errors.New("httplogin: a second factor is needed")

	// ErrWrong means a wrong password or code, or a user who does not exist. Match it with
	// [errors.Is].
	ErrWrong = errors.New("httplogin: wrong name, password or code")

	// ErrExpired means that no user is waiting for a second factor, or that a link is damaged, too old or used.
	ErrExpired = errors.New("httplogin: the login or the link has expired")

	// ErrCaptcha matches a [*RefusedError] that a solved CAPTCHA would lift. Show one, and repeat
	// the step.
	ErrCaptcha = errors.New("httplogin: a CAPTCHA is needed")
)

// A RefusedError means that the policy turned the login away, and nothing was
// checked. The reply already has a Retry-After header if the Decision has a
// RetryAfter, as a lock-out does, and a Location header if it has a RedirectURL.
type RefusedError struct {
	Decision adaptauth.Decision

	wasSending, lacksVerifier bool
}

// Is reports whether the target is [ErrCaptcha], and the decision asks for one.
func (e *RefusedError) Is(target error) bool {
	return target == ErrCaptcha && e.Decision.NeedsCaptcha()
}

// Error names the rule, so use it only in your log. Show the user the text from [Message].
func (e *RefusedError) Error() string {
	if e.Decision.Rule == "" {
		return "httplogin: refused, since no rule allows the login"
	}
	return fmt.Sprintf("httplogin: refused by rule %q", e.Decision.Rule)
}

func (g *Guard) refuse(w http.ResponseWriter, d adaptauth.Decision, wasSending bool) error {
	if d.RetryAfter > 0 {
		w.Header().Set("Retry-After", strconv.Itoa(roundUp(d.RetryAfter, time.Second)))
	}
	if d.RedirectURL != "" {
		w.Header().Set("Location", d.RedirectURL)
	}
	return &RefusedError{d, wasSending, g.cfg.Captcha == nil}
}

// Message returns an English sentence and an HTTP status for an error from a [Guard]'s step. They
// are safe to show to anybody, because they name no rule and do not say whether the user exists.
func Message(err error) (text string, status int) {
	refused, isRefused := errors.AsType[*RefusedError](err)
	switch {
	case err == nil:
		return "You are signed in.", http.StatusOK
	case errors.Is(err, ErrWrong):
		return "Those details are not right.", http.StatusUnauthorized
	case errors.Is(err, ErrSecondFactor):
		return "A second factor is needed.", http.StatusUnauthorized
	case errors.Is(err, ErrExpired):
		return "This has expired. Please start again.", http.StatusUnauthorized
	case !isRefused:
		return "Signing in is not possible just now. Try again later.", http.StatusInternalServerError
	case refused.Decision.NeedsCaptcha() && refused.lacksVerifier:
		return "This sign-in is not allowed just now. Try again later.", http.StatusForbidden
	case refused.Decision.NeedsCaptcha():
		return "Show that you are not a robot, and try again.", http.StatusForbidden
	case refused.wasSending && refused.Decision.RetryAfter > 0:
		return "Too many requests. Try again in " + inWords(refused.Decision.RetryAfter) + ".", http.StatusTooManyRequests
	case refused.Decision.RedirectURL != "":
		return "This account signs in elsewhere.", http.StatusSeeOther
	case refused.Decision.RetryAfter > 0:
		wait := inWords(refused.Decision.RetryAfter)
		return "Too many failed attempts. Try again in " + wait + ".", http.StatusTooManyRequests
	default:
		return "This sign-in is not allowed.", http.StatusForbidden
	}
}

// inWords rounds up, so that whoever waits that long is not turned away again.
func inWords(wait time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case wait <= time.Minute:
		return "a minute"
	case wait <= 2*time.Hour:
		return fmt.Sprint(roundUp(wait, time.Minute), " minutes")
	case wait <= 2*day:
		return fmt.Sprint(roundUp(wait, time.Hour), " hours")
	default:
		return fmt.Sprint(roundUp(wait, day), " days")
	}
}

func roundUp(d, unit time.Duration) int { return int(math.Ceil(float64(d) / float64(unit))) }
