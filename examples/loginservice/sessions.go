package main

import (
	"encoding/gob"
	"net/http"
	"net/url"
	"time"

	"github.com/gorilla/sessions"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/session"
)

const sessionLifetime, codeLifetime = 12 * time.Hour, 5 * time.Minute

// sessionData is what gorilla/sessions keeps for us, in a signed cookie. Such a cookie cannot be
// taken back, so it counts only while the server still has its Ticket, or the watch accepts its Login.
type sessionData struct {
	User string

	// These are set while she owes a code.
	Ticket         string
	SharedComputer bool

	// These are set once she has signed in.
	Login       adaptauth.LoginID
	Device      adaptauth.DeviceID
	Expires     time.Time
	DismissedAt time.Time // she is warned of new sign-ins after this
}

type sessionHandler func(http.ResponseWriter, *http.Request, sessionData)

// signedIn serves only a user whose session has not been ended or copied. Leave the watch off the
// other routes, or a browser with an ended session would be turned away from the links in her mail.
func (s *service) signedIn(handle sessionHandler) http.Handler {
	hooks := session.Hooks{
		Current: func(r *http.Request) (string, adaptauth.LoginID) {
			current := s.sessionOf(r)
			return current.User, current.Login
		},
		Ended: func(w http.ResponseWriter, r *http.Request, _ session.Result) {
			s.clearSession(w, r, "/login?ended=session")
		},
	}
	watched := s.watch.Middleware(hooks, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		handle(w, r, s.sessionOf(r))
	}))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch current := s.sessionOf(r); {
		case current.Login == "":
			http.Redirect(w, r, "/login", http.StatusSeeOther)
		case !s.now().Before(current.Expires):
			s.clearSession(w, r, "/login?ended=session")
		default:
			watched.ServeHTTP(w, r)
		}
	})
}

// owingCode serves only a user who has just passed her first factor.
func (s *service) owingCode(handle sessionHandler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		current := s.sessionOf(r)
		switch _, isWaiting := s.waiting.peek(current.Ticket); {
		case isWaiting:
			handle(w, r, current)
		case current.Ticket != "":
			http.Redirect(w, r, "/login?ended=code", http.StatusSeeOther)
		default:
			http.Redirect(w, r, "/", http.StatusSeeOther)
		}
	}
}

// endSession ends the request's session on the server, and so for every copy of its cookie.
func (s *service) endSession(r *http.Request) error {
	current := s.sessionOf(r)
	if current.Login == "" {
		s.waiting.take(current.Ticket)
		return nil
	}
	return s.ev.EndSession(r.Context(), current.User, current.Login)
}

// startSession takes the place of any session that the browser had.
func (s *service) startSession(w http.ResponseWriter, r *http.Request, started sessionData, next string) {
	if err := s.endSession(r); err != nil {
		s.logger.Error("a browser's earlier session was not ended", "error", err)
	}
	s.saveSession(w, r, started, next)
}

// The rest is gorilla/sessions. Any other library will do as well.

func newCookieStore(cfg config) *sessions.CookieStore {
	gob.Register(sessionData{})
	store, cookie := sessions.NewCookieStore(cfg.key("session cookies")), newCookie(cfg, "session")
	store.Options = &sessions.Options{Path: cookie.Path, Secure: cookie.Secure, HttpOnly: cookie.HttpOnly, SameSite: cookie.SameSite}
	return store
}

func (s *service) storedSession(r *http.Request) *sessions.Session {
	stored, _ := s.cookies.Get(r, newCookie(s.config, "session").Name) // a cookie that we did not sign gives an empty one
	return stored
}

// sessionOf returns what the cookie says, which only signedIn and owingCode check.
func (s *service) sessionOf(r *http.Request) sessionData {
	data, _ := s.storedSession(r).Values["data"].(sessionData)
	return data
}

// saveSession sets the cookie, and sends the browser to the next page.
func (s *service) saveSession(w http.ResponseWriter, r *http.Request, data sessionData, next string) {
	stored := s.storedSession(r)
	stored.Values["data"] = data
	if err := stored.Save(r, w); err != nil {
		s.fail(w, err)
		return
	}
	http.Redirect(w, r, next, http.StatusSeeOther)
}

func (s *service) clearSession(w http.ResponseWriter, r *http.Request, next string) {
	s.storedSession(r).Options.MaxAge = -1
	s.saveSession(w, r, sessionData{}, next)
}

// newCookie goes without Secure only for localhost, where not every browser takes that.
func newCookie(cfg config, name string) http.Cookie {
	cookie := http.Cookie{Name: name, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode}
	if origin, err := url.Parse(cfg.origin); err != nil || origin.Scheme != "http" || origin.Hostname() != "localhost" {
		cookie.Name, cookie.Secure = "__Host-"+name, true
	}
	return cookie
}
