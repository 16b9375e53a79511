package session

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/proxy"
)

const cookieSeconds = 400 * 24 * 60 * 60 // the most that browsers allow, so that it outlasts your own

func checkHTTP(cfg *Config) error {
	switch {
	case !proxy.IsCookieName(cfg.CookieName):
		return fmt.Errorf("session: Config.CookieName %q is malformed, or starts with __", cfg.CookieName)
	case cfg.SameSite < 0 || cfg.SameSite > http.SameSiteNoneMode:
		return fmt.Errorf("session: Config.SameSite is %d, which is none of package http's modes", cfg.SameSite)
	case cfg.Header != "" && !proxy.IsOwnHeaderName(cfg.Header):
		return fmt.Errorf("session: Config.Header %q is malformed, or is one that HTTP itself uses", cfg.Header)
	}
	cfg.SameSite = max(cfg.SameSite, http.SameSiteLaxMode)
	return nil
}

// Hooks join a [Watch.Middleware] to your own sessions.
type Hooks struct {
	// Current returns the user and the login ID in the request's session. It is
	// required. A request with no user is passed on unchecked.
	Current func(r *http.Request) (userID string, login adaptauth.LoginID)

	// Ended answers a request that is ended, in place of your handler. Clear your own cookie,
	// and send the client to the login form. Nil means a plain 401.
	Ended func(w http.ResponseWriter, r *http.Request, result Result)

	// Checked, if not nil, is told of each result before the request is answered.
	Checked func(r *http.Request, result Result)
}

// Middleware checks each request with [Watch.CheckRequest]. A request whose session
// holds a malformed user or login ID is ended, as one with an unknown proof is. A browser that
// says it could not renew the short cookie of package dbsc gets a 503, and Hooks.Ended is not called.
func (w *Watch) Middleware(hooks Hooks, next http.Handler) http.Handler {
	if hooks.Current == nil {
		panic("session: Hooks.Current is missing")
	}
	return http.HandlerFunc(func(reply http.ResponseWriter, r *http.Request) {
		userID, login := hooks.Current(r)
		if userID == "" {
			next.ServeHTTP(reply, r)
			return
		}
		result, err := w.CheckRequest(reply, r, userID, login)
		if err != nil {
			result = Result{Ended: !w.cfg.ReportOnly, Reason: UnknownProof, Degraded: err}
		}
		if hooks.Checked != nil {
			hooks.Checked(r, result)
		}
		switch {
		case !result.Ended:
			next.ServeHTTP(reply, r)
		case result.Reason == NoKey && r.Header.Get("Secure-Session-Skipped") != "":
			// The browser will try again. A thief who sends the header gains nothing.
			reply.Header().Set("Retry-After", "10")
			http.Error(reply, "Your browser could not confirm your session. Please try again in a moment.", http.StatusServiceUnavailable)
		case hooks.Ended != nil:
			hooks.Ended(reply, r, result)
		default:
			http.Error(reply, "Your session has ended. Please log in again.", http.StatusUnauthorized)
		}
	})
}

// CheckRequest is [Watch.Check] for an HTTP request. It finds the client's address and
// proof, and sets a new proof in the reply. Call it before you write to the reply.
func (w *Watch) CheckRequest(reply http.ResponseWriter, r *http.Request, userID string, login adaptauth.LoginID) (Result, error) {
	ip, err := w.cfg.Proxies.ClientIP(r)
	if err != nil {
		return Result{Ended: true}, err
	}
	result, err := w.Check(r.Context(), Request{
		UserID: userID, Login: login, Proof: w.readProof(r, login), IP: ip, UserAgent: r.UserAgent(), boundKey: w.BoundKey(r),
	})
	if result.Proof != "" {
		w.writeProof(reply, r, login, result.Proof)
	}
	return result, err
}

// Start gives the client the first proof of its session. Package httplogin calls it for
// you, if it has been given the Watch. The error is a [*adaptauth.RequestError].
func (w *Watch) Start(reply http.ResponseWriter, r *http.Request, userID string, login adaptauth.LoginID) error {
	proof, err := w.firstProof(userID, login, w.BoundKey(r))
	if err != nil {
		return err
	}
	for _, cookie := range r.Cookies() { // the user's earlier sessions in this browser are over
		_, earlier, found := strings.Cut(cookie.Name, w.cfg.CookieName+"-")
		if _, err := w.identify(userID, adaptauth.LoginID(earlier)); found && err == nil && earlier != string(login) {
			http.SetCookie(reply, &http.Cookie{Name: cookie.Name, Path: "/", MaxAge: -1, Secure: strings.HasPrefix(cookie.Name, proxy.HostPrefix)})
		}
	}
	w.writeProof(reply, r, login, proof)
	return nil
}

// cookieName gives each login a cookie of its own. So several users can share a
// browser, and a late reply in one session cannot overwrite the proof of another.
func (w *Watch) cookieName(login adaptauth.LoginID) string {
	return w.cfg.CookieName + "-" + string(login)
}

// readProof takes a cookie without the prefix too, which is how one is set on localhost.
// Another host of the site could plant such a cookie, but cannot sign one.
func (w *Watch) readProof(r *http.Request, login adaptauth.LoginID) string {
	if w.cfg.Header != "" {
		return r.Header.Get(w.cfg.Header)
	}
	for _, name := range []string{proxy.HostPrefix + w.cookieName(login), w.cookieName(login)} {
		if cookie, err := r.Cookie(name); err == nil {
			return cookie.Value
		}
	}
	return ""
}

func (w *Watch) writeProof(reply http.ResponseWriter, r *http.Request, login adaptauth.LoginID, proof string) {
	reply.Header().Set("Cache-Control", "no-store") // a cache would hand the proof out again when it is old
	if w.cfg.Header != "" {
		reply.Header().Set(w.cfg.Header, proof)
		reply.Header().Add("Access-Control-Expose-Headers", w.cfg.Header)
		return
	}
	cookie := &http.Cookie{
		Name: proxy.HostPrefix + w.cookieName(login), Value: proof, Path: "/", MaxAge: cookieSeconds,
		Secure: true, HttpOnly: true, SameSite: w.cfg.SameSite,
	}
	if _, err := r.Cookie(cookie.Name); err != nil && proxy.OnLocalhost(r) {
		cookie.Name, cookie.Secure = w.cookieName(login), w.cfg.SameSite == http.SameSiteNoneMode
	}
	http.SetCookie(reply, cookie)
}
