// Package replay tries a policy on a log of past logins, to show what it would
// have done before it can lock anybody out.
//
// [Read] or [ReadFiles] reads the log, and [Run] decides its logins in time order
// on a scratch history and ledger. A login that succeeded is recorded whatever
// the policy says of it, since that is what happened. One that failed never
// becomes history: it is a recorded failure, unless the policy turned it away
// before its password could be tried. The sources are today's, however old the
// log is.
package replay

import (
	"context"
	"io"

	"github.com/adaptauth/adaptauth"
)

// Config is what [Run] replays a log with.
type Config struct {
	// Base has the policy and its sources. Its History, Ledger and Observer are
	// left alone, so it can be the one that a service uses.
	Base adaptauth.Config

	// Limits are those of the scratch history.
	Limits adaptauth.HistoryLimits

	// Compare, if not nil, is a second policy that decides every login too, on a
	// history and a ledger of its own.
	Compare *adaptauth.Policy

	// Each, if not nil, gets every result in time order, on the caller's goroutine.
	// An error ends the run.
	Each func(Result) error

	// Exposures, if not nil, gets [Report.Exposures] before any login is decided.
	Exposures func([]Exposure)

	// Evidence fills in the rules of each [Result], which takes several times as long.
	Evidence bool

	// HTML, if not nil, gets the report as one page that needs no network, with
	// charts, login risks and examples. The page has user IDs
	// and addresses in it.
	HTML io.Writer

	// Progress, if not nil, is told now and then how much of the work is done, on
	// the caller's goroutine.
	Progress func(done, total int64)
}

// A Result is what became of one login.
type Result struct {
	Login
	Decision adaptauth.Decision
	Compared adaptauth.Decision // by the second policy, if there is one

	// With [Config.Evidence], how the rules of each policy fared.
	Rules, ComparedRules []adaptauth.RuleResult

	// A login that succeeded is taken to solve a CAPTCHA. If a policy asks for one,
	// these are what its other rules then decide, and otherwise nil. They have
	// Rules only with [Config.Evidence].
	AfterCaptcha, ComparedAfterCaptcha *adaptauth.Explanation

	// UnderAttack is true while the site is, if either policy has [adaptauth.UnderAttack].
	UnderAttack bool

	// UnknownName is true if the log says that there is no such user, or if no
	// login under the name succeeds anywhere in the log.
	UnknownName bool

	// BreakIn is nil but for a successful login that looks like one.
	BreakIn *BreakIn
}

// Changed reports whether a second policy gives another status, suggested action
// or redirect, or differs about a CAPTCHA or what follows it.
func (r Result) Changed() bool { return r.changed() }

func (r *Result) changed() bool {
	return differ(&r.Decision, &r.Compared) ||
		r.AfterCaptcha != nil && r.ComparedAfterCaptcha != nil && differ(&r.AfterCaptcha.Decision, &r.ComparedAfterCaptcha.Decision)
}

// lastDecision is the first policy's, once any CAPTCHA has been solved.
func (r *Result) lastDecision() *adaptauth.Decision {
	if r.AfterCaptcha != nil {
		return &r.AfterCaptcha.Decision
	}
	return &r.Decision
}

func differ(a, b *adaptauth.Decision) bool {
	return b.Status != "" &&
		(a.Status != b.Status || a.SuggestedAction != b.SuggestedAction || a.RedirectURL != b.RedirectURL || a.Captcha != b.Captcha)
}

// Run decides every login of a log, one by one in time order.
func Run(ctx context.Context, log *Log, cfg Config) (*Report, error) {
	r := &run{log: log, cfg: &cfg}
	return r.run(ctx)
}
