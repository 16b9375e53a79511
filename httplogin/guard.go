package httplogin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/proxy"
)

// timeout bounds a decision, and again the recording of its outcome.
const timeout = 5 * time.Second

// Proxies says who may name the client's address: the Networks of your proxies, a
// unix Socket, and the Header that they write. It is the same type as
// [github.com/adaptauth/adaptauth/httpapi.Proxies], which has the details.
type Proxies = proxy.Proxies

// Config is what a [Guard] is made from. The Evaluator and the Logger are required.
type Config struct {
	Evaluator *adaptauth.Evaluator

	// Logger hears of what a login does not show: a proxy that is not trusted, a
	// site without HTTPS, a source that failed, and what could not be recorded.
	Logger *slog.Logger

	// Proxies says who may name the client's address. The zero value trusts
	// nobody, so behind a proxy every client would have the proxy's address.
	Proxies Proxies

	// Application is what [adaptauth.Application] rules see. Guards for several
	// applications can share an Evaluator.
	Application string

	// CookieName, less its __Host- prefix, is "adaptauth-device" by default.
	// Services that share a host name and not a store each need their own.
	CookieName string

	// NeedsSecondFactor, if not nil, is asked after a right password in place of
	// [adaptauth.Decision.NeedsSecondFactor]. Use it if some users have chosen to
	// give a code every time, or have none to give. Whoever it lets off gets in
	// with the password alone, whatever the policy made of the login. The userID
	// is spelled as it was given to [Guard.Password].
	NeedsSecondFactor func(ctx context.Context, userID string, d adaptauth.Decision) (bool, error)
}

// A Guard runs the steps of a login. It keeps nothing between them, so they can
// reach different replicas. It is safe for concurrent use. Make one with [New].
type Guard struct {
	cfg Config

	proxyWarning, plainWarning sync.Once
}

// New returns a Guard.
func New(cfg Config) (*Guard, error) {
	cfg.CookieName = cmp.Or(cfg.CookieName, "adaptauth-device")
	switch {
	case cfg.Evaluator == nil:
		return nil, errors.New("httplogin: Config.Evaluator is missing")
	case cfg.Logger == nil:
		return nil, errors.New("httplogin: Config.Logger is missing; slog.Default() will do")
	case !isCookieName(cfg.CookieName):
		return nil, fmt.Errorf("httplogin: Config.CookieName %q is malformed, or starts with __", cfg.CookieName)
	}
	if cfg.NeedsSecondFactor == nil {
		cfg.NeedsSecondFactor = askThePolicy
	}
	return &Guard{cfg: cfg}, nil
}

func askThePolicy(_ context.Context, _ string, d adaptauth.Decision) (bool, error) {
	return d.NeedsSecondFactor(), nil
}

// Password runs the first step of a login. Call it before you write to w.
//
// Unless the policy refuses the login, it calls check, which reports whether the
// password is right. For a user who does not exist, check must return false, and
// take as long as for one who does. If people can log in under several names,
// such as an e-mail address and a handle, pass the same userID for all of them.
// Two accounts should not have IDs that [adaptauth.Config.Normalize] unites, as it
// does "Ann" and "ann" by default: either could clear the other's failures. In
// case they do, a device is remembered only for userID exactly as it is spelled.
//
// A nil error means that the whole login has succeeded. It has been recorded,
// the cookie is set, and the result describes it: if its KnownDevice is false,
// tell the user of a new sign-in. Otherwise the error is [ErrSecondFactor],
// [ErrWrong], a [*RefusedError], or a fault such as the error of check, which is
// not counted against the user. [Message] words each of them.
func (g *Guard) Password(
	w http.ResponseWriter, r *http.Request, userID string, check func() (bool, error),
) (adaptauth.Login, error) {
	req, d, err := g.try(w, r, userID, check)
	if err != nil {
		return adaptauth.Login{}, err
	}
	needed, err := g.cfg.NeedsSecondFactor(r.Context(), userID, d)
	if err != nil {
		return adaptauth.Login{}, err
	}
	if needed {
		g.release(r, req)
		return adaptauth.Login{}, ErrSecondFactor
	}
	return g.finish(w, r, req), nil
}

// release leaves the password's place in the count to the code.
func (g *Guard) release(r *http.Request, req adaptauth.Request) {
	ctx, cancel := recordingContext(r)
	defer cancel()
	_ = g.cfg.Evaluator.Release(ctx, req) // if this fails, the place is freed in 30 seconds
}

// SecondFactor runs the step that follows [ErrSecondFactor], as [Guard.Password]
// does the first. Wrong codes count with wrong passwords.
//
// It does not know whether the password was right. So take userID from a session
// that you started on ErrSecondFactor, and never from the form.
//
// If remember is set, the device is trusted from now on, under a new token and
// so a new [adaptauth.DeviceID]. If not, its trust stays as it was, and the login
// is recorded like one that had no second factor.
func (g *Guard) SecondFactor(
	w http.ResponseWriter, r *http.Request, userID string, remember bool, check func() (bool, error),
) (adaptauth.Login, error) {
	req, _, err := g.try(w, r, userID, check)
	if err != nil {
		return adaptauth.Login{}, err
	}
	req.SecondFactor = remember
	return g.finish(w, r, req), nil
}

// try calls check if the policy allows it, and returns nil if that passes.
func (g *Guard) try(
	w http.ResponseWriter, r *http.Request, userID string, check func() (bool, error),
) (adaptauth.Request, adaptauth.Decision, error) {
	req, d, err := g.begin(r, userID)
	if err != nil {
		return req, d, err
	}
	if !d.Allowed() {
		return req, d, refuse(w, d)
	}
	right, err := check()
	if err != nil || right {
		return req, d, err
	}
	ctx, cancel := recordingContext(r)
	defer cancel()
	if err := g.cfg.Evaluator.RecordFailure(ctx, req); err != nil {
		g.cfg.Logger.ErrorContext(ctx, "httplogin: a failure was not counted", "error", err)
	}
	return req, d, ErrWrong
}

func (g *Guard) begin(r *http.Request, userID string) (adaptauth.Request, adaptauth.Decision, error) {
	ctx, cancel := context.WithTimeout(r.Context(), timeout)
	defer cancel()
	var d adaptauth.Decision
	req, err := g.Request(r, userID)
	if err == nil {
		d, err = g.cfg.Evaluator.Begin(ctx, req)
	}
	switch {
	case isBadUserID(err):
		err = fmt.Errorf("%w: %w", ErrWrong, err) // nobody has such a name
	case err != nil && r.Context().Err() == nil:
		g.cfg.Logger.ErrorContext(ctx, "httplogin: a login could not be decided", "error", err)
	case d.Degraded:
		g.cfg.Logger.WarnContext(ctx, "httplogin: a login was decided without a source", "error", d.Cause)
	}
	return req, d, err
}

func isBadUserID(err error) bool {
	bad, ok := errors.AsType[*adaptauth.RequestError](err)
	return ok && bad.Field == adaptauth.FieldUserID
}

// recordingContext outlives the request, so that hanging up does not take a guess off the count.
func recordingContext(r *http.Request) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(r.Context()), timeout)
}
