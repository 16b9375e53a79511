// Package replay tries a policy on a log of past logins, to show what it would
// have done before it can lock anybody out.
//
// [Read] or [ReadFiles] reads the log, and [Run] decides its logins in time order, on a temporary
// history and ledger. A login that succeeded is recorded even if the policy would have refused it,
// because that is what happened. A login that failed is recorded as a failure, unless the policy
// would have refused it before the password was checked. Rules read today's sources, however old
// the log is.
package replay

import (
	"context"
	"io"

	"github.com/adaptauth/adaptauth"
)

// Config is what [Run] replays a log with.
type Config struct {
	// Base has the policy and its sources. Its History, Ledger and Observer are not used, so you
	// can pass the Config of a running service.
	Base adaptauth.Config

	// Limits are those of the temporary history.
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

// A Result is the policy's decision on one login of the log.
type Result struct {
	Login
	Decision adaptauth.Decision
	Compared adaptauth.Decision // by the second policy, if there is one

	// Rules and ComparedRules are the result of each rule in each policy. They need
	// [Config.Evidence].
	Rules, ComparedRules []adaptauth.RuleResult

	// Replay assumes that a login which succeeded would have solved a CAPTCHA. If a policy asks for
	// one, these hold its decision after the CAPTCHA. Otherwise they are nil. They have Rules only
	// with [Config.Evidence].
	AfterCaptcha, ComparedAfterCaptcha *adaptauth.Explanation

	// UnderAttack is true if the site was under attack at this login. It needs
	// [adaptauth.UnderAttack] in one of the policies.
	UnderAttack bool

	// UnknownName is true if the log says that there is no such user, or if no
	// login under the name succeeds anywhere in the log.
	UnknownName bool

	// BreakIn is set for a successful login that looks like an account takeover, and is otherwise
	// nil.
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
