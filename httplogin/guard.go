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

	// Key is a secret of at least 32 bytes that all replicas share. With it, the Guard remembers who
	// is [Guard.Waiting] for a second factor, in a signed cookie, and can make a [Guard.DisownToken].
	// With Header, the client carries a second header, whose name ends in "-Waiting".
	Key []byte

	// Application is what [adaptauth.Application] rules see, unless a [Step] names its own.
	Application string

	// CookieName, less its __Host- prefix, is "adaptauth-device" by default.
	// Services that share a host name and not a store each need their own.
	CookieName string

	// SameSite is that of the cookie; zero means Lax. A browser sends a Lax cookie
	// with no POST from another site, so such a login finds no device. None
	// mends that, and leaves it to you to stop forged requests.
	SameSite http.SameSite

	// Partitioned lets a login in another site's frame, or a fetch from another site,
	// keep its device in a browser that blocks third-party cookies. The browser then
	// holds a separate cookie for each site around it. It needs SameSite None.
	Partitioned bool

	// Header, if set, names a header that carries the token in place of a cookie, for
	// apps and for pages on other origins. The client keeps the value of the last
	// reply that had it, and sends that with every step.
	Header string

	// Captcha, if not nil, is asked when the policy wants a CAPTCHA and the client
	// has sent one. Package captcha has one for the hosted services. Without it,
	// such a login is refused.
	Captcha CaptchaVerifier

	// Sessions, if not nil, watches the session of each login that passes. Package session has one.
	Sessions SessionStarter

	// NeedsSecondFactor, if not nil, is asked after a right password in place of
	// [adaptauth.Decision.NeedsSecondFactor]. Use it if some users have chosen to
	// give a code every time, or have none to give. Whoever it lets off gets in
	// with the password alone, whatever the policy made of the login. The userID
	// is spelled as it was given in [Step].
	NeedsSecondFactor func(ctx context.Context, userID string, d adaptauth.Decision) (bool, error)
}

// A SessionStarter gives a client the first proof of the session that a login has started.
//
// If it also has the method BoundKey(*http.Request) string, as those of packages
// session and dbsc do, that gives each step its [adaptauth.Request.BoundKey].
type SessionStarter interface {
	Start(w http.ResponseWriter, r *http.Request, userID string, login adaptauth.LoginID) error
}

// A CaptchaVerifier reports whether a client's response solves a CAPTCHA that has
// not been used before. An error is never a pass.
//
// If it also has the method TakeRefusal() error, as that of package captcha does,
// the Guard logs what that returns after each refusal.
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

// Password is [Guard.Try] for a password, in short. It is not told the password,
// so it cannot see that a wrong one is repeated. Call it before you write to w.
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
	result, err := g.Try(w, r, Step{UserID: userID, Check: withContext(check)})
	return result.Login, err
}

// SecondFactor runs the step that follows [ErrSecondFactor], as [Guard.Password]
// does the first. Its method is [adaptauth.MethodCode].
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
