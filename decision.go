package adaptauth

import (
	"cmp"
	"encoding/gob"
	"encoding/json"
	"errors"
	"math"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/wire"
)

// A Decision says what a login must do next. The zero value has no status and suggests nothing, so
// code that acts only on values it knows lets nobody in.
//
// It can be stored as JSON or gob, for example in a session. All of it is kept, except that the
// errors in Cause keep only their source and their text. Put it in a named field, because a struct
// that embeds it inherits its MarshalJSON.
type Decision struct {
	Status          Status
	SuggestedAction SuggestedAction
	RedirectURL     string // set with StatusRedirect
	Workflow        Workflow

	// Rule names the rule that decided, either because it fired or because its source failed. It is
	// empty when the decision is [Policy.Otherwise].
	Rule string

	// Reported names the report-only rules that fired, in order.
	Reported []string

	// Degraded says that a rule could not be evaluated because a source failed. Cause then holds a
	// [*SourceError] for each failure.
	Degraded bool
	Cause    error

	// Captcha says that this hard stop is lifted by a solved CAPTCHA.
	Captcha bool

	// RetryAfter is the time until a refusal by [Failures], [FailedUsers] or [Attempts] ends. It is
	// zero if the login is allowed, or if waiting would not help.
	RetryAfter time.Duration

	// LoginRisk is set if a [LoginRiskAtLeast] rule read it, and it is known.
	LoginRisk LoginRisk
}

// Allowed reports whether the login may go on to its password or second factor.
// It is false for a hard stop, a redirect and the zero Decision.
func (d Decision) Allowed() bool {
	switch d.Status {
	case StatusAuthenticated, StatusSkipTwoFactor, StatusContinue, StatusTwoFactor, StatusDisabled:
		return true
	default:
		return false
	}
}

// NeedsCaptcha reports whether the login may be tried again with a solved CAPTCHA and
// [Request.CaptchaPassed] set. Until then, [Decision.Allowed] is false.
func (d Decision) NeedsCaptcha() bool { return d.Captcha }

// NeedsSecondFactor reports whether a rule or the workflow requires a second factor. It is also
// true if the login is not allowed, so that forgetting to call [Decision.Allowed] does not make a
// refused login easier.
func (d Decision) NeedsSecondFactor() bool {
	return !d.Allowed() || d.SuggestedAction != SuggestNone && d.SuggestedAction != SuggestPassword
}

type decisionJSON = wire.Decision[LoginRisk]

func (d Decision) toJSON() decisionJSON {
	j := decisionJSON{
		Status: string(d.Status), SuggestedAction: string(d.SuggestedAction), Workflow: new(string(d.Workflow)),
		Rule: d.Rule, RedirectURL: d.RedirectURL, Reported: d.Reported, Degraded: d.Degraded,
		Captcha: d.Captcha, RetryAfter: d.RetryAfter.Seconds(), LoginRisk: d.LoginRisk,
	}
	if d.Cause != nil {
		j.Cause = d.Cause.Error()
	}
	if failures, ok := errors.AsType[sourceErrors](d.Cause); ok {
		j.Failures = failures.toJSON()
	}
	return j
}

// MarshalJSON returns the form that the command prints.
func (d Decision) MarshalJSON() ([]byte, error) {
	encoded, err := json.Marshal(d.toJSON())
	return safetext.JSON(encoded), err
}

// UnmarshalJSON reads what MarshalJSON returns, and also the fields under their Go names.
func (d *Decision) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	var j struct {
		decisionJSON
		Cause             json.RawMessage `json:"cause"` // under its Go name, null or an empty object
		GoSuggestedAction string          `json:"SuggestedAction"`
		GoRedirectURL     string          `json:"RedirectURL"`
	}
	if err := json.Unmarshal(data, &j); err != nil {
		return err
	}
	read := Decision{
		SuggestedAction: SuggestedAction(cmp.Or(j.SuggestedAction, j.GoSuggestedAction)),
		RedirectURL:     cmp.Or(j.RedirectURL, j.GoRedirectURL),
		Rule:            j.Rule, Reported: j.Reported, Degraded: j.Degraded, Captcha: j.Captcha,
		RetryAfter: time.Duration(math.Round(j.RetryAfter * float64(time.Second))), LoginRisk: j.LoginRisk,
	}
	var cause string
	if len(j.Failures) > 0 {
		read.Cause = failuresFromJSON(j.Failures)
	} else if json.Unmarshal(j.Cause, &cause) == nil && cause != "" {
		read.Cause = errors.New(cause)
	}
	if err := errors.Join(readUnlessEmpty(&read.Status, j.Status), readUnlessEmpty(&read.Workflow, *cmp.Or(j.Workflow, new("")))); err != nil {
		return err
	}
	*d = read
	return nil
}

func readUnlessEmpty(value interface{ UnmarshalText([]byte) error }, text string) error {
	if text == "" {
		return nil
	}
	return value.UnmarshalText([]byte(text))
}

// sourceErrors is a [Decision.Cause]. Unlike the result of [errors.Join], it can be encoded.
type sourceErrors []*SourceError

// gob finds the type behind an interface only by a registered name.
func init() { gob.RegisterName("adaptauth.Cause", sourceErrors{}) }

func (all sourceErrors) Error() string {
	lines := make([]string, len(all))
	for i, failure := range all {
		lines[i] = failure.Error()
	}
	return strings.Join(lines, "\n")
}

func (all sourceErrors) Unwrap() []error {
	errs := make([]error, len(all))
	for i, failure := range all {
		errs[i] = failure
	}
	return errs
}

func (all sourceErrors) toJSON() []wire.Failure {
	failures := make([]wire.Failure, len(all))
	for i, failure := range all {
		failures[i] = wire.Failure{Source: string(failure.Source), Error: failure.Err.Error()}
	}
	return failures
}

func failuresFromJSON(failures []wire.Failure) sourceErrors {
	all := make(sourceErrors, len(failures))
	for i, failure := range failures {
		all[i] = &SourceError{Source(failure.Source), errors.New(failure.Error)}
	}
	return all
}

func (all sourceErrors) GobEncode() ([]byte, error) { return json.Marshal(all.toJSON()) }

func (all *sourceErrors) GobDecode(data []byte) error {
	var failures []wire.Failure
	err := json.Unmarshal(data, &failures)
	*all = failuresFromJSON(failures)
	return err
}
