package main

import (
	"crypto/rand"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/adaptauth/adaptauth"
)

// A stage says how far a session has come. The zero value is no session.
type stage int

const (
	owesCode stage = iota + 1 // the first factor was right, and that is all
	signedIn
)

const maxNotices = 5

func (s stage) lifetime() time.Duration {
	if s == signedIn {
		return 12 * time.Hour
	}
	return 5 * time.Minute
}

type session struct {
	user    string
	stage   stage
	device  adaptauth.DeviceID
	notices []adaptauth.Login // new sign-ins, newest first
	expires time.Time
}

// sessions stands in for your session store.
type sessions struct {
	now    func() time.Time
	cookie http.Cookie

	mu   sync.Mutex
	byID map[string]*session
}

func newSessions(cfg config) *sessions {
	return &sessions{now: cfg.now, cookie: newCookie(cfg, "session"), byID: map[string]*session{}}
}

// newCookie goes without Secure only for localhost, where not every browser takes that.
func newCookie(cfg config, name string) http.Cookie {
	cookie := http.Cookie{Name: name, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode}
	if origin, err := url.Parse(cfg.origin); err != nil || origin.Scheme != "http" || origin.Hostname() != "localhost" {
		cookie.Name, cookie.Secure = "__Host-"+name, true
	}
	return cookie
}

func (s *sessions) id(r *http.Request) string {
	cookie, err := r.Cookie(s.cookie.Name)
	if err != nil {
		return ""
	}
	return cookie.Value
}

// of returns the request's session, or the zero value.
func (s *sessions) of(r *http.Request) session {
	s.mu.Lock()
	defer s.mu.Unlock()
	found := s.byID[s.id(r)]
	if found == nil || !s.now().Before(found.expires) {
		return session{}
	}
	return *found
}

// start replaces the request's session. The ID is always new, so one that was planted never gains a stage.
func (s *sessions) start(w http.ResponseWriter, r *http.Request, started session) {
	now := s.now()
	started.expires = now.Add(started.stage.lifetime())
	cookie := s.cookie
	cookie.Value = rand.Text()
	http.SetCookie(w, &cookie)

	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.byID, s.id(r))
	maps.DeleteFunc(s.byID, func(_ string, other *session) bool { return other.expires.Before(now) })
	s.byID[cookie.Value] = &started
}

func (s *sessions) end(w http.ResponseWriter, r *http.Request) {
	cookie := s.cookie
	cookie.MaxAge = -1
	http.SetCookie(w, &cookie)

	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.byID, s.id(r))
}

// keepOnly ends a user's sessions on all other devices.
func (s *sessions) keepOnly(user string, keeps func(adaptauth.DeviceID) bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.byID, func(_ string, other *session) bool { return other.user == user && !keeps(other.device) })
}

func (s *sessions) endAll(user string) {
	s.keepOnly(user, func(adaptauth.DeviceID) bool { return false })
}

// notify gives each of a user's sessions its own notice, so that a thief cannot dismiss the owner's.
func (s *sessions) notify(user string, login adaptauth.Login) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, other := range s.byID {
		if other.user == user {
			earlier := other.notices[:min(len(other.notices), maxNotices-1)]
			other.notices = slices.Concat([]adaptauth.Login{login}, earlier)
		}
	}
}

func (s *sessions) dismissNotices(r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if found := s.byID[s.id(r)]; found != nil {
		found.notices = nil
	}
}
