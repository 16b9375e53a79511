package httplogin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"sync"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/absent"
	"github.com/adaptauth/adaptauth/internal/proxy"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// Proxies lists the reverse proxies that are trusted to report the client's address. It is the same
// type as [github.com/adaptauth/adaptauth/httpapi.Proxies], which describes the fields.
type Proxies = proxy.Proxies

// Config is what a [Guard] is made from. The Evaluator and the Logger are required.
type Config struct {
	Evaluator *adaptauth.Evaluator

	// Logger is told of problems that the reply does not show: a proxy that is not trusted, a site
	// without HTTPS, a source that failed, and an outcome that could not be recorded.
	Logger *slog.Logger

	// Proxies lists the reverse proxies that are trusted to report the client's address. The zero
	// value trusts none, so behind a proxy every client would have the proxy's address.
	Proxies Proxies

	// Key is a secret of at least 32 bytes that all replicas share. [Guard.Waiting] and
	// [Guard.DisownToken] need it. With a Key, the Guard remembers in a signed cookie which user is
	// waiting for a second factor. If Header is set, it uses a second header instead, whose name is
	// Header followed by "-Waiting".
	Key []byte

	// Application is what [adaptauth.Application] rules see, unless a [Step] names its own.
	Application string

	// CookieName is the cookie's name without its __Host- prefix. The default is
	// "adaptauth-device". Services that share a host name but not a store each need their own.
	CookieName string

	// SameSite is the cookie's SameSite mode. Zero means Lax. A browser does not send a Lax cookie
	// with a POST from another site, so the device of such a login is not recognised. None solves
	// that, but you must then prevent cross-site request forgery yourself.
	SameSite http.SameSite

	// Partitioned lets a device be recognised in another site's frame, or in a fetch from another
	// site, when the browser blocks third-party cookies. The browser then keeps a separate cookie
	// for each embedding site. It needs SameSite None.
	Partitioned bool

	// Header, if set, names a header that carries the token in place of a cookie, for
	// apps and for pages on other origins. The client keeps the value of the last
	// reply that had it, and sends that with every step.
	Header string

	// Captcha, if not nil, verifies the client's response when the policy asks for a CAPTCHA.
	// Package captcha has a verifier for the hosted services. Without one, such a login is refused.
	Captcha CaptchaVerifier

	// Sessions, if not nil, watches the session of each login that passes. Package session has one.
	Sessions SessionStarter

	// NeedsSecondFactor, if not nil, replaces [adaptauth.Decision.NeedsSecondFactor]. It is called
	// after a right password. Use it if some users have chosen to give a code every time, or have
	// no second factor. If it returns false, the user is logged in with the password alone, even if
	// the policy asked for more. The userID is spelled as it was given in [Step].
	NeedsSecondFactor func(ctx context.Context, userID string, d adaptauth.Decision) (bool, error)
}

// A SessionStarter starts to watch a login's session, and gives the client its first proof, which
// is the secret that package session rotates.
//
// If it also has the method BoundKey(*http.Request) string, the Guard calls that to set each step's
// [adaptauth.Request.BoundKey]. Those of packages session and dbsc have it.
type SessionStarter interface {
	Start(w http.ResponseWriter, r *http.Request, userID string, login adaptauth.LoginID) error
}

// A CaptchaVerifier reports whether a client's response solves a CAPTCHA that has not been used
// before. A login never passes on an error.
//
// If it also has the method TakeRefusal() error, the Guard calls that after each refusal and logs
// the result. The verifier of package captcha has it.
type CaptchaVerifier interface {
	Verify(ctx context.Context, response string, ip netip.Addr) (bool, error)
}

// A Guard runs the steps of a login. It keeps nothing between them, so they can
// reach different replicas. It is safe for concurrent use. Make one with [New].
type Guard struct {
	cfg Config

	proxyWarning, plainWarning, crossSiteWarning, thirdPartyWarning, captchaWarning, unlimitedWarning sync.Once

	records, refusedCaptchas safetext.LogGate
}

// New returns a Guard.
func New(cfg Config) (*Guard, error) {
	cfg.CookieName = cmp.Or(cfg.CookieName, "adaptauth-device")
	switch {
	case cfg.Evaluator == nil:
		return nil, errors.New("httplogin: Config.Evaluator is missing")
	case cfg.Logger == nil:
		return nil, errors.New("httplogin: Config.Logger is missing; slog.Default() will do")
	case cfg.Key != nil && len(cfg.Key) < shortestKey:
		return nil, fmt.Errorf("httplogin: Config.Key has %d bytes, and needs at least %d", len(cfg.Key), shortestKey)
	case !proxy.IsCookieName(cfg.CookieName):
		return nil, fmt.Errorf("httplogin: Config.CookieName %q is malformed, or starts with __", cfg.CookieName)
	case cfg.SameSite < 0 || cfg.SameSite > http.SameSiteNoneMode:
		return nil, fmt.Errorf("httplogin: Config.SameSite is %d, which is none of package http's modes", cfg.SameSite)
	case cfg.Partitioned && cfg.SameSite != http.SameSiteNoneMode:
		return nil, errors.New("httplogin: Config.Partitioned needs Config.SameSite to be http.SameSiteNoneMode")
	case cfg.Header != "" && !proxy.IsOwnHeaderName(cfg.Header):
		return nil, fmt.Errorf("httplogin: Config.Header %q is malformed, or is one that HTTP itself uses", cfg.Header)
	case cfg.Sessions != nil && absent.Is(cfg.Sessions):
		return nil, errors.New("httplogin: Config.Sessions holds a nil pointer")
	case cfg.Captcha != nil && absent.Is(cfg.Captcha):
		return nil, errors.New("httplogin: Config.Captcha holds a nil pointer")
	}
	if cfg.SameSite <= http.SameSiteDefaultMode {
		cfg.SameSite = http.SameSiteLaxMode
	}
	cfg.Key = slices.Clone(cfg.Key)
	if cfg.NeedsSecondFactor == nil {
		cfg.NeedsSecondFactor = askThePolicy
	}
	return &Guard{cfg: cfg}, nil
}

func askThePolicy(_ context.Context, _ string, d adaptauth.Decision) (bool, error) {
	return d.NeedsSecondFactor(), nil
}

// Password is a short form of [Guard.Try] for a password. It is not given the password itself, so a
// repeated wrong one counts as a failure each time. Call it before you write to w.
//
// Unless the policy refuses the login, it calls check, which reports whether the password is right.
// For a user who does not exist, check must return false and take as long as for a real user.
//
// If people can log in under several names, such as an e-mail address and a handle, pass the same
// userID for all of them. Two accounts should not have IDs that are equal after
// [adaptauth.Config.Normalize], as "Ann" and "ann" are by default, because either could clear the
// other's failures. As a safeguard, a device is remembered only for userID exactly as it is
// spelled.
//
// A nil error means that the whole login has succeeded. It has been recorded, the cookie is set,
// and the result describes it. If its KnownDevice is false, tell the user about the sign-in from a
// new device. Otherwise the error is [ErrSecondFactor], [ErrWrong], a [*RefusedError], or a fault
// such as the error from check, which does not count as a failure. [Message] gives a text for each.
func (g *Guard) Password(
	w http.ResponseWriter, r *http.Request, userID string, check func() (bool, error),
) (adaptauth.Login, error) {
	result, err := g.Try(w, r, Step{UserID: userID, Check: withContext(check)})
	return result.Login, err
}

// SecondFactor is like [Guard.Password], for the step that follows [ErrSecondFactor]. Its method is
// [adaptauth.MethodCode].
//
// It does not know whether the password was right. So take userID from [Guard.Waiting],
// or from a session that you started on ErrSecondFactor, and never from the form.
//
// If remember is set, the device is trusted from now on, under a new token.
// If not, its trust stays as it was.
func (g *Guard) SecondFactor(
	w http.ResponseWriter, r *http.Request, userID string, remember bool, check func() (bool, error),
) (adaptauth.Login, error) {
	result, err := g.Try(w, r, Step{
		UserID: userID, Method: adaptauth.MethodCode, SecondFactor: true, Remember: remember, Check: withContext(check),
	})
	return result.Login, err
}

func withContext(check func() (bool, error)) func(context.Context) (bool, error) {
	return func(context.Context) (bool, error) { return check() }
}
